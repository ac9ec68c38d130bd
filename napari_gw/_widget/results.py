"""This module keeps track of the results of encodes in a viewer, places each above its source, and saves them."""

import weakref
from typing import Any, ClassVar, NamedTuple

import numpy as np
from qtpy.QtCore import QIODevice, QSaveFile

import gwformat
from napari_gw._scene import LayerScene
from napari_gw._source import OpenFile
from napari_gw._stage import Stage
from napari_gw._viewers import layer_data_of
from napari_gw._waiting import Report, waited_for, warn_of
from napari_gw._widget.trial import TrialEncode
from napari_gw._writer import Storable, keep_annotations, write_layers

# With these blendings, a layer at full opacity hides what is under it.
_COVERING = ("opaque", "translucent", "translucent_no_depth")


class _Made(NamedTuple):
    """This record ties a result to the layer that was encoded."""

    trial: TrialEncode
    source: Any  # The source becomes None once its layer is deleted.
    hides_source: bool


class Results:
    """This object holds the results in one viewer. It belongs to the viewer, so the results outlast any widget."""

    _of_stages: ClassVar["weakref.WeakKeyDictionary[Stage, Results]"] = weakref.WeakKeyDictionary()

    @classmethod
    def of(cls, stage: Stage) -> "Results":
        if stage not in cls._of_stages:
            cls._of_stages[stage] = cls(stage)
        return cls._of_stages[stage]

    def __init__(self, stage: Stage) -> None:
        self._stage, self._made = weakref.proxy(stage), dict[LayerScene, _Made]()  # The latest result comes last.
        self._found = dict[LayerScene, Any]()  # This maps each partition that was found to the layer that it is of.
        stage.layer_removed.connect(self._forget_deleted)

    def trial_of(self, scene: LayerScene | None) -> TrialEncode | None:
        return self._made[scene].trial if scene in self._made else None

    def source_of(self, scene: LayerScene | None) -> Any:
        return self._made[scene].source if scene in self._made else None

    def scene_from(self, source: Any) -> LayerScene | None:
        """Return the scene of the latest result that was made from a source layer and is still in the viewer."""
        scenes = (scene for scene in reversed(self._made) if source is not None and self._made[scene].source is source)
        return next((scene for scene in scenes if scene in self._stage.scenes), None)

    def standing_for(self, layer: Any) -> Any:
        """Return the layer to encode while `layer` is selected.

        An overlay stands for its picture. A picture that is its source's latest result stands for that source, unless
        the user has renamed it.
        """
        if (scene := self._stage.scene_of(layer)) is None:
            return layer
        picture, source = self._stage.picture_of(scene), self.source_of(scene)
        return picture.layer if source is None or picture.is_renamed or scene is not self.scene_from(source) else source

    def show(self, source: Any, trial: TrialEncode) -> None:
        """Add a result just above its source and that source's kept results, so that it covers no other channel.

        Those layers are hidden if they would show through the result.
        """
        stage, last = self._stage, self.scene_from(source)
        shows_through = source.blending not in _COVERING or source.opacity < 1 or trial.scene.kind == "labels"
        hides_source = (last is not None and self._made[last].hides_source) or (shows_through and source.visible)
        if own := stage.scene_of(source):
            stage.show(own, ticked=frozenset())  # The source's own cuts would be mistaken for the result's.
        kept = [stage.picture_of(scene).layer for scene in stage.scenes if self.source_of(scene) is source]
        stage.add(trial.scene, [source, *kept], last)
        self._made[trial.scene] = _Made(trial, source, hides_source)
        self._forget_deleted()
        if trial.scene in stage.scenes:
            result = stage.picture_of(trial.scene).layer
            for layer in (source, *kept):
                layer.visible = layer is result or (layer.visible and not shows_through)
            stage.viewer.layers.selection.active = result
            stage.changed.emit()

    def show_found(self, source: Any, scene: LayerScene) -> None:
        """Add a partition that was found for a layer just above it, in place of any earlier one."""
        stage = self._stage
        for last in [each for each, layer in self._found.items() if layer is source]:
            if not stage.picture_of(last).is_the_users:
                stage.viewer.layers.remove(stage.picture_of(last).layer)
        stage.add(scene, [source], None)
        self._found[scene] = source
        stage.viewer.layers.selection.active = stage.picture_of(scene).layer

    def save(self, scene: LayerScene, path: str) -> bool:
        """Save what a scene's picture shows, and return whether the bytes that were already coded could be used.

        If they could not, the pixels that are shown are coded now, without loss.
        """
        picture, remarks = self._stage.picture_of(scene), list[str]()
        data, attributes, kind = layer_data_of(picture.layer)
        if scene in self._made and not picture.is_renamed:
            attributes = {**attributes, "name": scene.document.note["name"]}
        annotations = scene.document.entries[0].annotations  # These stay as the file had them, or they would be lost.
        holes = {repr(metadata.get("nodata")) for metadata in (attributes["metadata"], scene.keywords["metadata"])}
        is_pruned = picture.state and not (isinstance(data, np.ndarray) and np.array_equal(data, scene.whole))
        if not _is_one_plain_file(scene) or len(holes) > 1 or is_pruned or picture.is_edited:
            write_layers(path, [(data, attributes, kind)], annotations)
            return False

        def write(progress: Report) -> None:
            """Write the coded pixels, with the layer's present settings and metadata."""
            metadata = Storable.of((data, attributes, kind), remarks).options["metadata"]
            keep_annotations(metadata, annotations)
            encoded = gwformat.transform(scene.document.entries[0].file.whole(), metadata=metadata)
            OpenFile.hold_any_at(path)
            progress(1)
            file = QSaveFile(path)  # QSaveFile replaces an old file only once the new one is complete.
            if not (file.open(QIODevice.OpenModeFlag.WriteOnly) and file.write(encoded) >= 0 and file.commit()):
                raise OSError(f"cannot save {path}: {file.errorString()}")

        waited_for(write, "Saving")
        warn_of(remarks)
        return True

    def _forget_deleted(self) -> None:
        """Forget deleted sources and results. A source that was hidden for a deleted result is shown again."""
        for scene, source in list(self._found.items()):
            if not self._stage.holds(scene):
                del self._found[scene]
            elif source not in self._stage.viewer.layers:
                del self._found[scene]
                self._stage.remove_soon(scene)
        for scene, made in list(self._made.items()):
            if made.source not in self._stage.viewer.layers:
                made = self._made[scene] = _Made(made.trial, source=None, hides_source=False)
            if not self._stage.holds(scene):
                del self._made[scene]
                if made.hides_source and not self.scene_from(made.source):
                    made.source.visible = True


def _is_one_plain_file(scene: LayerScene) -> bool:
    """Return whether the layer is the whole of one file, with that file's own axes and values."""
    document, (first, *others) = scene.document, scene.document.entries
    return first.is_whole_file and not (others or document.has_channel_axis or document.is_recoloured)
