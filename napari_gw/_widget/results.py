"""The results in a viewer, each with its source: putting one beside it, and saving one."""

from typing import Any, NamedTuple

from qtpy.QtCore import QIODevice, QSaveFile

import gwformat
from napari_gw._scene import LayerScene
from napari_gw._stage import Stage
from napari_gw._waiting import tell, waited_for
from napari_gw._widget.trial import Trial
from napari_gw._writer import Storable, write_layers

_COVERING = ("opaque", "translucent", "translucent_no_depth")  # blendings in which a layer hides what is under it


class _Made(NamedTuple):
    trial: Trial
    source: Any
    source_name: str  # as the file has it
    hides_source: bool


class Results:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._made = stage, dict[LayerScene, _Made]()  # the latest last

    def trial_of(self, scene: LayerScene | None) -> Trial | None:
        return self._made[scene].trial if scene in self._made else None

    def source_of(self, scene: LayerScene | None) -> Any:
        source = self._made[scene].source if scene in self._made else None
        return source if source in self._stage.viewer.layers else None

    def scene_from(self, source: Any) -> LayerScene | None:
        scenes = (scene for scene in reversed(self._made) if self._made[scene].source is source)
        return next((scene for scene in scenes if scene in self._stage.scenes), None)

    def standing_for(self, layer: Any) -> Any:
        """The layer to encode while this one is selected. A result that the user has renamed stands for itself."""
        if (scene := self._stage.scene_of(layer)) is None:
            return layer
        picture, source = self._stage.picture_of(scene), self.source_of(scene)
        return picture.layer if source is None or picture.is_renamed or scene is not self.scene_from(source) else source

    def show(self, source: Any, trial: Trial) -> None:
        """Right above its source, to cover no other channel. Where both would be seen, the source is hidden."""
        layers, last = self._stage.viewer.layers, self.scene_from(source)
        shows_through = source.blending not in _COVERING or source.opacity < 1 or trial.scene.kind == "labels"
        was_hidden = last is not None and self._made[last].hides_source
        hides_source = was_hidden or (shows_through and source.visible)
        made = self._made[trial.scene] = _Made(trial, source, trial.scene.document.note["name"], hides_source)
        self._stage.add(trial.scene, layers.index(source) + 1, last)
        self._made[trial.scene] = made
        source.visible &= not shows_through
        if trial.scene in self._stage.scenes:
            layers.selection.active = self._stage.picture_of(trial.scene).layer

    def forget_deleted(self) -> None:
        """A source that was hidden for its result is seen again."""
        for scene in [scene for scene in self._made if not self._stage.holds(scene)]:
            made = self._made.pop(scene)
            if made.hides_source and not self.scene_from(made.source) and made.source in self._stage.viewer.layers:
                made.source.visible = True

    def save(self, scene: LayerScene, path: str) -> bool:
        """Returns whether the encoded pixels are those shown. If not, those shown are coded anew."""
        picture, remarks = self._stage.picture_of(scene), list[str]()
        data, attributes, kind = picture.layer.as_layer_data_tuple()
        if (made := self._made.get(scene)) and not picture.is_renamed:
            attributes = {**attributes, "name": made.source_name}
        shown = waited_for(lambda _: Storable.of((data, attributes, kind), remarks), "Saving")
        is_same = made and repr(attributes["metadata"].get("nodata")) == repr(scene.keywords["metadata"].get("nodata"))
        if not (made and is_same) or picture.state or picture.is_edited:
            write_layers(path, [(data, attributes, kind)])
            return False
        # The user may have changed how it looks since.
        encoded, file = gwformat.transform(made.trial.data, metadata=shown.options["metadata"]), QSaveFile(path)
        if not (file.open(QIODevice.OpenModeFlag.WriteOnly) and file.write(encoded) >= 0 and file.commit()):
            raise OSError(f"cannot save {path}: {file.errorString()}")
        tell(remarks)
        return True
