"""The tree of cuts as an outline. A node's children are listed only when it is opened."""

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
    "All bits": "With all that lies under it",
    "All gain": "With all that lies under it",
}
_INDENT = 8  # pixels; trees are deep


class _NodeItem(QTreeWidgetItem):  # type: ignore[misc]
    def __init__(self, geometry: Geometry, node: range, whole_gain: float) -> None:
        part = geometry.part(node)
        name, figures = f"Region {node.start}", ["–"] * 4
        if isinstance(part, gwformat.Cut):
            name = "Arc" if part.curvature else "Line"
            name += f", {part.width:g} px soft" if part.width else ""
        if part.bits is not None:
            (bits, gain), own_gain = geometry.totals_of(node), getattr(part, "gain", 0)
            figures = [f"{part.bits:.1f}", _share(own_gain, whole_gain), f"{bits:,.0f}", _share(gain, whole_gain)]
        super().__init__([name, f"{geometry.area_of(node):,}", *figures])
        self.node = node
        if len(node) > 1:
            self.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)
        for column in range(1, len(_COLUMNS)):
            self.setTextAlignment(column, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)


class Outline(QTreeWidget):  # type: ignore[misc]
    chosen = Signal(object)  # the node that the user has moved to

    def __init__(self) -> None:
        super().__init__(uniformRowHeights=True, indentation=_INDENT)
        self._geometry: Geometry | None = None
        self._whole_gain = 0.0
        self.setHeaderLabels(list(_COLUMNS))
        for column, hint in enumerate(_COLUMNS.values()):
            self.headerItem().setToolTip(column, hint)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.itemExpanded.connect(self._fill)
        self.currentItemChanged.connect(lambda item: self.chosen.emit(item and item.node))

    def show_tree(self, geometry: Geometry | None, focus: range | None) -> None:
        """Opened down to the node that has the focus."""
        with signals_blocked(self):
            if geometry is not self._geometry:
                self._plant(geometry)
            item = None
            for node in geometry.path_to(focus) if geometry and focus else ():
                self._open(parent := item or self.invisibleRootItem())
                item = next(child for child in map(parent.child, range(parent.childCount())) if child.node == node)
            if item is not self.currentItem():
                self.setCurrentItem(item)

    def _plant(self, geometry: Geometry | None) -> None:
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


def _share(part: float, whole: float) -> str:
    if not (part and whole):
        return "–"
    return f"{part / whole:.2%}" if part / whole >= 5e-5 else "<0.01%"
