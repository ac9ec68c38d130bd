"""This module shows the tree of cuts as an outline. A node's children are listed only when it is expanded."""

from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem
from superqt.utils import signals_blocked

import gwformat
from napari_gw._geometry import Geometry

_COLUMNS = {
    "Node": "A cut along a line or an arc, or a region that is not cut further",
    "Pixels": "Its area",
    "Bits": "What the node itself takes in the file",
    "Gain": "Its share of the squared error that the whole tree removes",
}
_INDENT = 6  # Each level is indented by only this many screen pixels, so that a deep tree fits in the dock.


class _NodeItem(QTreeWidgetItem):  # type: ignore[misc]
    def __init__(self, geometry: Geometry, node: range, whole_gain: float) -> None:
        part = geometry.part(node)
        name = "Region" if isinstance(part, gwformat.Region) else "Arc" if part.curvature else "Line"
        bits, gain = "–" if part.bits is None else f"{part.bits:.1f}", _share(getattr(part, "gain", None), whole_gain)
        super().__init__([name, f"{geometry.area_of(node):,}", bits, gain])
        self.node = node
        if len(node) > 1:
            self.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)
        for column in range(1, len(_COLUMNS)):
            self.setTextAlignment(column, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)


class TreeOutline(QTreeWidget):  # type: ignore[misc]
    chosen = Signal(object)  # This is emitted with the node that the user has moved to, or with None.

    def __init__(self) -> None:
        super().__init__(uniformRowHeights=True, indentation=_INDENT)
        self._geometry: Geometry | None = None
        self._whole_gain = 0.0
        self.setHeaderLabels(list(_COLUMNS))
        for column, hint in enumerate(_COLUMNS.values()):
            self.headerItem().setToolTip(column, hint)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.itemExpanded.connect(self._fill)
        self.currentItemChanged.connect(lambda item: self.chosen.emit(item and item.node))

    def show_tree(self, geometry: Geometry | None, focus: range | None) -> None:
        """Show a geometry's tree, expanded down to the node `focus`, which becomes the current item."""
        with signals_blocked(self):
            if geometry is not self._geometry:
                self._replace_tree(geometry)
            item = None
            for node in geometry.path_to(focus) if geometry and focus else ():
                self._open(parent := item or self.invisibleRootItem())
                item = next(child for child in map(parent.child, range(parent.childCount())) if child.node == node)
            if item is not self.currentItem():
                self.setCurrentItem(item)

    def _replace_tree(self, geometry: Geometry | None) -> None:
        self.clear()
        self._geometry = geometry
        if geometry:
            self._whole_gain = geometry.totals_of(geometry.whole)[1]
            self._fill(self.invisibleRootItem())
            self._open(self.topLevelItem(0))

    def _open(self, item: Any) -> None:
        self._fill(item)
        item.setExpanded(True)

    def _fill(self, item: Any) -> None:
        if (geometry := self._geometry) and not item.childCount():
            nodes = geometry.children(getattr(item, "node", None))
            item.addChildren([_NodeItem(geometry, node, self._whole_gain) for node in nodes])


def description_of(geometry: Geometry, node: range) -> str:
    if isinstance(part := geometry.part(node), gwformat.Region):
        return (
            f"Region {part.label}, at depth {part.depth}, of value {', '.join(f'{each:.4g}' for each in part.value)}."
        )
    text = f"An arc of radius {1 / part.curvature:,.1f}" if part.curvature else "A line"
    text += f", blended over {part.width:g} pixels" if part.width else ", hard"
    text += f", with {len(node):,} regions under it."
    if part.bits is None:
        return text
    (bits, gain), (_, whole_gain) = geometry.totals_of(node), geometry.totals_of(geometry.whole)
    totals = f"All of it takes {bits:,.0f} bits and gains {_share(gain, whole_gain)}."
    return f"{text} It comes in at term {part.term}. {totals}"


def _share(part: float | None, whole: float) -> str:
    if not (part and whole):
        return "–"
    return f"{part / whole:.2%}" if part / whole >= 5e-5 else "<0.01%"
