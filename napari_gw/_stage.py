"""This module keeps the plugin's layers in a viewer in step with the plane in view and with the widgets."""

import inspect
import weakref
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from napari_gw._held import HeldLayer
from napari_gw._notes.placement import PLACEMENT
from napari_gw._overlays import OVERLAY, ROLES, WITH_COLOUR_BAR, is_empty, overlay
from napari_gw._planes import finest
from napari_gw._scene import LayerData, LayerScene
from napari_gw._viewers import insert_unselected, plane_in_view, remove_soon, select_instead, shows_volumes
from napari_gw._waiting import Report, waited_for

_WIDEST_CONTOUR = 100  # A file may ask for a contour of up to so many pixels. napari takes long to draw a wider one.


class Stage:
    """A stage holds the scenes of one viewer, each with its picture layer and its overlays."""

    changed = Signal()  # This is emitted when a scene is added or removed, or shows something else.
    layer_removed = Signal()  # This is emitted when any layer is removed, so long as there is a scene.

    _of_viewers: ClassVar[dict[int, "Stage"]] = {}

    @classmethod
    def of(cls, viewer: Any) -> "Stage":
        """Return the viewer's one stage, which is made on first use."""
        # A widget is given a proxy, which wraps each layer anew every time. Layers are told apart by identity here.
        viewer = inspect.unwrap(viewer)
        if id(viewer) not in cls._of_viewers:
            cls._of_viewers[id(viewer)] = cls(viewer)
            weakref.finalize(viewer, cls._of_viewers.pop, id(viewer))
        return cls._of_viewers[id(viewer)]

    def __init__(self, viewer: Any) -> None:
        self.viewer = weakref.proxy(viewer)
        self.scenes = list[LayerScene]()  # A scene is listed once all its layers have arrived.
        self._held = dict[LayerScene, dict[str, HeldLayer]]()  # Each scene's layers are keyed by role, or by "picture".
        self._expected = list[tuple[LayerScene, str, Any]]()
        self._stale, self.is_refreshing = dict[LayerScene, None](), False
        self.docks = Counter[str]()  # This counts the open widgets of each name.
        self._is_listening = False

    def scene_of(self, layer: Any) -> LayerScene | None:
        owners = (scene for scene, held in self._held.items() if any(each.layer is layer for each in held.values()))
        return next(owners, None)

    def holds(self, scene: LayerScene) -> bool:
        return scene in self._held

    def picture_of(self, scene: LayerScene) -> HeldLayer:
        return self._held[scene]["picture"]

    def remove_soon(self, scene: LayerScene) -> None:
        """Remove a scene's layers all at once, unless the user has made its picture their own.

        napari 0.7.0 can crash if it draws an overlay between the removal of one layer and the next.
        """
        if not self.picture_of(scene).is_the_users:
            self._remove_ours_soon(self._held[scene].values())

    def expect(self, layers: list[tuple[LayerScene, str, Any]]) -> None:
        """Watch for layers that are about to be added, each given as its scene, its role and its finest data.

        A layer is recognised by the identity of that data, and is taken off the list when it arrives.
        """
        self._expected = layers
        self._listen()

    @classmethod
    def expect_in_any_viewer(cls, layers: Sequence[tuple[LayerScene, str, LayerData]]) -> None:
        """Have every stage watch for a reader's layers. The stages share one list, so only one takes each layer."""
        shared = [(scene, role, finest(layer[0])) for scene, role, layer in layers]
        for stage in list(cls._of_viewers.values()):
            stage.expect(shared)

    def add(self, scene: LayerScene, above: Sequence[Any], replaced: LayerScene | None) -> None:
        """Add a scene's picture just above the layers in `above`.

        The layers of the `replaced` scene are used again where possible, unless the user has made them their own.
        """
        wanted, layers = scene.picture_layer(), self.viewer.layers
        old = self.picture_of(replaced) if replaced in self.scenes else None
        is_ours = old is not None and not old.is_the_users
        if replaced and old:
            scene.ticked = replaced.ticked - {"chain"}
            if is_ours and old.can_show(wanted):
                self.scenes.remove(replaced)
                self._held[scene] = self._held.pop(replaced)
                for each in self._held[scene].values():
                    each.state = None
                old.become(wanted)
                if layers.index(old.layer) < (top := max(map(layers.index, above))):
                    layers.move(layers.index(old.layer), top + 1)
                return self._settle(scene)
            self.show(replaced, ticked=frozenset())
            if is_ours:
                layers.remove(old.layer)
        self.expect([(scene, "picture", finest(wanted[0]))])
        index = max((layers.index(each) for each in above if each in layers), default=len(layers)) + 1
        return layers.insert(min(index, len(layers)), Layer.create(*wanted))

    def show(self, scene: LayerScene, **changes: Any) -> None:
        """Set some of a scene's attributes, and bring its layers up to date.

        The window handles events during a slow update, so this method may be called again before it returns. Of such
        calls, only the latest state is drawn.
        """
        vars(scene).update(changes)
        self._stale[scene] = None
        if self.is_refreshing:
            return
        self.is_refreshing = True
        try:
            while self._stale:
                self._refresh(self._stale.popitem()[0])
        except InterruptedError:
            self._stale.clear()
        finally:
            self.is_refreshing = False
        self.changed.emit()

    def set_dock(self, name: str, is_open: bool) -> None:
        """Note that a widget has opened or closed. When the last closes, all that the widgets added is taken away."""
        self.docks[name] += 1 if is_open else -1
        for scene in [] if self.docks.total() else list(self.scenes):
            self.show(scene, ticked=scene.ticked & scene.lasting, focus=None, limits={})
            if scene.is_found and not self.picture_of(scene).is_the_users:
                self.viewer.layers.remove(self.picture_of(scene).layer)
        self.changed.emit()

    def _refresh(self, scene: LayerScene) -> None:
        """Make again those of a scene's layers that are out of date, and remove the overlays that are not wanted."""
        if scene not in self.scenes:
            return
        frozen, held = scene.frozen(), self._held[scene]
        states = {role: _state_of(frozen, role) for role in ("picture", *ROLES)}
        stale = [role for role, state in states.items() if state != (held[role].state if role in held else None)]
        stale += [role for role in held if states[role] is None and role not in stale]
        made = waited_for(partial(_made, frozen, stale, shows_volumes(self.viewer)), f"Drawing {scene.document.name}")
        for role in stale:
            if scene not in self.scenes:
                return
            if role != "picture":
                self._show_overlay(scene, role, made.get(role), states[role])
            elif not held[role].is_edited:
                held[role].set_data(made[role])
                held[role].state = states[role]

    def _show_overlay(self, scene: LayerScene, role: str, wanted: LayerData | None, state: object) -> None:
        """Update, replace, add or remove one overlay. One that the user has made their own is left in the viewer."""
        held, layers = self._held[scene], self.viewer.layers
        if role in held and held[role].is_the_users:
            held.pop(role).layer.metadata.pop(OVERLAY, None)
        if role in held and wanted and held[role].can_show(wanted):
            held[role].update(wanted)
            held[role].state = state
            return
        if role in held:
            layers.remove(held.pop(role).layer)
        if wanted and not is_empty(wanted):
            held[role] = new = HeldLayer(Layer.create(*wanted), state)
            place_as(new.layer, held["picture"].layer)
            if role in WITH_COLOUR_BAR and not (role == "error" and scene.kind == "labels"):
                new.layer.colorbar.visible = True
            above = [layers.index(held[each].layer) for each in ROLES[ROLES.index(role) + 1 :] if each in held]
            insert_unselected(layers, min(above, default=len(layers)), new.layer)
            new.name = new.layer.name  # napari adds a number to a name that is taken, which must not count as a rename.

    def _settle(self, scene: LayerScene) -> None:
        """Start to follow a scene whose layers have all arrived."""
        held = self.picture_of(scene)
        held.state = _state_of(scene, "picture")
        if scene.value_range:  # Without this, the contrast slider would reach no further than the saved limits.
            ends = *scene.value_range, *held.layer.contrast_limits
            held.layer.contrast_limits_range = min(ends), max(ends)
        if scene.kind == "labels":  # napari takes no keyword for the contour.
            contour = scene.document.note.get("contour")
            held.layer.contour = contour if isinstance(contour, int) and 0 < contour <= _WIDEST_CONTOUR else 0
        for name in PLACEMENT:
            getattr(held.layer.events, name).connect(self._follow_placement)
        self.scenes.append(scene)
        self._follow_placement()
        self.show(scene, place=plane_in_view(self.viewer, held.layer))

    def _on_inserted(self, event: Any) -> None:
        layer = event.value
        for number, (scene, role, data) in enumerate(self._expected):
            if data is finest(layer.data) and (role == "picture" or scene in self._held):
                del self._expected[: number + 1]
                self._held.setdefault(scene, {})[role] = HeldLayer(layer, _state_of(scene, role))
                if role != "picture":
                    select_instead(self.viewer.layers.selection, layer, self.picture_of(scene).layer)
                if not (self._expected and self._expected[0][0] is scene):
                    self._settle(scene)
                break
        self._listen()

    def _on_removed(self, event: Any) -> None:
        if scene := self.scene_of(event.value):
            role = next(role for role, each in self._held[scene].items() if each.layer is event.value)
            del self._held[scene][role]
            scene.ticked -= {role}
            if role == "picture":
                self._forget(scene, event.value)
            self.changed.emit()
        self.layer_removed.emit()
        self._listen()

    def _forget(self, scene: LayerScene, picture: Any) -> None:
        """Stop following a scene whose picture is gone, and remove those overlays that are still the plugin's."""
        overlays = self._held.pop(scene).values()
        self.scenes = [each for each in self.scenes if each is not scene]
        for name in PLACEMENT:
            getattr(picture.events, name).disconnect(self._follow_placement)
        self._remove_ours_soon(overlays)

    def _remove_ours_soon(self, held: Iterable[HeldLayer]) -> None:
        remove_soon(self.viewer.layers, [each.layer for each in held if not each.is_the_users])

    def _listen(self) -> None:
        """Listen to the viewer only while one of the plugin's layers is in it, or on its way."""
        if bool(self._held or self._expected) == self._is_listening:
            return
        self._is_listening, layers = not self._is_listening, self.viewer.layers
        for event, callback in (
            (layers.events.inserted, self._on_inserted),
            (layers.events.removed, self._on_removed),
            (self.viewer.dims.events.point, self._follow_view),
        ):
            (event.connect if self._is_listening else event.disconnect)(callback)

    def _follow_view(self) -> None:
        for scene in list(self.scenes):
            if scene in self.scenes and scene.place and (layer := self.picture_of(scene).layer).data.shape[:-2]:
                place = plane_in_view(self.viewer, layer)
                if place != scene.place and layer.ndim == len(scene.document.grid):
                    self.show(scene, place=place, focus=None)

    def _follow_placement(self) -> None:
        for held in self._held.values():
            for role in held.keys() - {"picture"}:
                place_as(held[role].layer, held["picture"].layer)


def _state_of(scene: LayerScene, role: str) -> object:
    """Return everything that a role's layer depends on, or None if the layer is not wanted."""
    if role == "picture":
        return scene.limits
    if role not in scene.ticked:
        return None
    if scene.document.has_large_planes and role != "error":
        return "every plane"  # These overlays are lazy pyramids of the whole stack, whichever plane is in view.
    return scene.place, scene.limits, role in ("chain", "wavelet") and scene.focus


def _made(scene: LayerScene, roles: Sequence[str], as_volume: bool, progress: Report) -> dict[str, Any]:
    """Return the new contents for each of the roles. This function may run outside the window's thread."""
    made = {}
    for number, role in enumerate(roles):
        progress(number / len(roles))
        if role == "picture":
            made[role] = scene.pixels(as_volume, progress) if scene.limits else scene.whole
        elif role in scene.ticked:
            made[role] = overlay(scene, role)
    # Reading the geometry here caches it for the widgets, which read it next in the window's thread.
    return made | {"geometry": scene.geometry}


def place_as(layer: Any, picture: Any) -> None:
    """Give a layer the picture's transforms, units and axis labels, if the two have as many axes."""
    for name in PLACEMENT if layer.ndim == picture.ndim else ():
        own, wanted = (getattr(each, name) for each in (layer, picture))
        if not np.array_equal(*(getattr(each, "affine_matrix", each) for each in (own, wanted))):
            setattr(layer, name, getattr(wanted, "affine_matrix", wanted))
