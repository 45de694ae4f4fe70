"""The panel's smaller widgets: its menus, its form of options, and the dialog of variants."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFormLayout,
    QGridLayout,
    QPushButton,
    QSpinBox,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from .strokes import Scope

AROUND, PAINTED_AREA = "Around the hole", "Only where I paint green"
MAX_SEED = 2**31 - 1  # the most that a spin box holds
PREVIEW_SIDE = 320  # of a variant on screen, in pixels


def _numbers(*values: float, unit: str = "") -> dict[str, Any]:
    return {f"{value}{unit}": value for value in values}


# By option of `inpaint_sobolev`: its label, its choices with the default first, and its tooltip.
_FOLDED: dict[str, tuple[str, dict[str, Any], str]] = {
    "method": (
        "Method",
        {"Multiscale": "multiscale", "Exact": "exact"},
        "Multiscale keeps large structure and is fast. Exact gives each pixel the best match of "
        "all, which suits small holes in drawings and patterns.",
    ),
    "patch_size": (
        "Patch size",
        {"Automatic": None} | _numbers(3, 5, 7, 9, 11, 15, 21, 31, unit=" px"),
        "Larger patches keep regular patterns and copy larger pieces. Smaller ones follow curves.",
    ),
    "search_radius": (
        "Search radius",
        {"Automatic": "auto"} | _numbers(10, 25, 50, 100, 200, 400, unit=" px") | {"All": None},
        "How far from the hole pixels may come from. Less keeps distant things out of the fill.",
    ),
    "order": (
        "Differences",
        {"First order": 1, "Second order": 2, "Third order": 3, "Values only": 0},
        "Matching differences as well as values continues slopes, edges and grain.",
    ),
    "structure_weight": (
        "Structure weight",
        {"Automatic": None} | _numbers(0.25, 0.5, 1, 2, 4, 8),
        "More favours matching grain and edges over matching brightness.",
    ),
    "norm": (
        "Errors",
        {"Squared": "l2", "Absolute": "l1"},
        "Absolute errors forgive a few stray pixels, so specks steer the fill less.",
    ),
    "priority": (
        "Fill first",
        {"Surest pixels": "uncertainty", "Strong edges": "criminisi", "Top rows": "raster"},
        "What is filled first spreads farthest into the hole.",
    ),
    "max_iter": (
        "Scans",
        {"Automatic": None} | _numbers(1, 2, 4, 8, 16),
        "Further scans mend seams, and soften the fill a little.",
    ),
    "blend": (
        "Seams",
        {"Blend": None, "Only copy": False},
        "Blending hides seams and follows slopes of brightness. Copying makes no new value.",
    ),
    "joint_channels": (
        "Channels",
        {"Together": True, "Separately": False},
        "Separate channels may each come from another place, which can invent colours.",
    ),
}
_MULTISCALE_ONLY = ("n_trials", "average", "seed")


class ChoiceBox(QComboBox):
    """A menu of any Python values."""

    def __init__(self, choices: dict[str, Any]) -> None:
        super().__init__()
        self._values: list[Any] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.offer(list(choices.items()))

    def offer(self, choices: Sequence[tuple[str, Any]]) -> None:
        """Replace the choices without a signal, and keep the chosen one if it is among them."""
        before, chosen = self._values, self.value()
        self._values = [value for _, value in choices]
        self.blockSignals(True)
        self.clear()
        self.addItems([label for label, _ in choices])
        self.setCurrentIndex(self._values.index(chosen) if before and chosen in self._values else 0)
        self.blockSignals(False)

    def value(self) -> Any:
        """The chosen value, or None if there is no choice."""
        return self._values[self.currentIndex()] if self._values else None

    def choose(self, value: Any) -> None:
        """Choose a value, which is added if it is not on offer."""
        if value not in self._values:
            self._values.append(value)
            self.addItem(str(value))
        self.setCurrentIndex(self._values.index(value))


class OptionsForm(QWidget):
    """The options, which start as `given`. Those that have no control are passed on."""

    changed = Signal()

    def __init__(self, given: dict[str, Any]) -> None:
        super().__init__()
        self._given = given
        self._form, self._folded = QFormLayout(), QFormLayout()
        self.menus: dict[str, ChoiceBox] = {}
        self._add_main()
        self._add_folded()
        self._lay_out()
        for name in self.menus.keys() & given.keys():
            self.menus[name].choose(None if name == "blend" and given[name] else given[name])
        self.average.setChecked(bool(given.get("average")))
        self.seed.setValue(given.get("seed", 0))
        self.menus["method"].currentIndexChanged.connect(self._enable)
        self.average.toggled.connect(self._enable)
        self._enable()

    @property
    def exact(self) -> bool:
        """Whether the method is the one that has only one fill."""
        return bool(self.menus["method"].value() == "exact")

    def options(self, on_screen: Sequence[int], *, only_copy: bool = False) -> dict[str, Any]:
        """Return the function's options. `on_screen` has the axes that run down and across."""
        options = self._given | {name: menu.value() for name, menu in self.menus.items()}
        options |= {"average": self.average.isChecked(), "seed": self.seed.value()}
        if only_copy:
            options["blend"] = False
        if self.wrap.value() is not None:
            options["wrap_axes"] = [on_screen[index] for index in self.wrap.value()]
        dropped = _MULTISCALE_ONLY if self.exact else ("average_ties", "footprint")
        return {name: value for name, value in options.items() if name not in dropped}

    def overlays(self) -> list[str]:
        """The overlays that are asked for."""
        return [name for name, box in self.shown.items() if box.isChecked() and box.isEnabled()]

    def show_row(self, control: QWidget, *, visible: bool) -> None:
        """Show or hide a control that only some images need, and its label."""
        for widget in (control, self._form.labelForField(control)):
            if widget is not None:
                widget.setVisible(visible)

    def _add_main(self) -> None:
        self.scope = ChoiceBox({scope.value: scope for scope in Scope})
        tip = (
            "Slices are filled one by one, each from itself; the same mask on every slice removes "
            "dust on a sensor. A volume also continues what lies in the slices above and below."
        )
        _add_row(self._form, "Stack", self.scope, tip)
        self.grow = _spin_box(200, 2, " px")
        tip = "Also fill this far round the paint, so that no rim or halo of the thing is left."
        _add_row(self._form, "Grow mask", self.grow, tip)
        quality = ChoiceBox({"Fastest": 1, "Balanced": None, "Most thorough": 32})
        quality.choose(None)
        self.menus["n_trials"] = quality
        tip = "More restarts of the search take longer, and may keep more lines and shapes whole."
        _add_row(self._form, "Quality", quality, tip)
        self.copy_from = ChoiceBox({AROUND: AROUND, PAINTED_AREA: PAINTED_AREA})
        tip = "If something unwanted is copied in, paint what may be copied, or pick another image."
        _add_row(self._form, "Copy from", self.copy_from, tip)
        self.sensitivity = _spin_box(100, 50, " %")
        tip = "With more, Find defects marks fainter dust, and more of the picture's own details."
        _add_row(self._form, "Sensitivity", self.sensitivity, tip)
        self.average = QCheckBox("Best estimate")
        tip = "The mean of the plausible fills: the least error and no invented grain, but smooth."
        _add_row(self._form, "", self.average, tip)
        self.no_data = QCheckBox("Fill no-data too")
        tip = (
            "Also fill the no-data and ignored pixels under the paint. Else they stay as they are."
        )
        _add_row(self._form, "", self.no_data, tip)

    def _add_folded(self) -> None:
        self.shown = {"source map": QCheckBox("Source map"), "spread": QCheckBox("Spread")}
        tip = "From the next fill on, add a layer that colours each piece and where it came from."
        _add_row(self._folded, "Add layers", self.shown["source map"], tip)
        tip = "With Best estimate: add a layer that is bright where the plausible fills disagree."
        _add_row(self._folded, "", self.shown["spread"], tip)
        self.seed = _spin_box(MAX_SEED, 0, "")
        tip = "Another seed gives another plausible fill. Try again counts up from it."
        _add_row(self._folded, "Seed", self.seed, tip)
        sides = {"None": (), "Left and right": (-1,), "Top and bottom": (-2,), "Both": (-2, -1)}
        self.wrap = ChoiceBox(({"As given": None} if self._given.get("wrap_axes") else {}) | sides)
        tip = "The fill runs on across edges that meet, as in a panorama or a tiling texture."
        _add_row(self._folded, "Edges that meet", self.wrap, tip)
        for name, (label, choices, tip) in _FOLDED.items():
            self.menus[name] = ChoiceBox(choices)
            _add_row(self._folded, label, self.menus[name], tip)

    def _lay_out(self) -> None:
        self.more, content, layout = QPushButton("More options"), QWidget(), QVBoxLayout(self)
        self.more.setToolTip("Show or hide the options that are seldom needed.")
        self.more.setCheckable(True)
        self.more.toggled.connect(content.setVisible)
        content.setLayout(self._folded)
        content.hide()
        for part in (layout, self._folded):
            part.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(self._form)
        layout.addWidget(self.more)
        layout.addWidget(content)
        layout.addStretch()

    def _enable(self) -> None:
        for widget in (self.menus["n_trials"], self.average, self.seed):
            widget.setEnabled(not self.exact)
        self.shown["spread"].setEnabled(self.average.isChecked() and not self.exact)
        self.changed.emit()


class VariantPicker(QDialog):
    """A button for each of `previews`, (rows, columns, 3), which hands its index to `pick`."""

    def __init__(
        self, parent: QWidget, previews: Sequence[NDArray[np.uint8]], pick: Callable[[int], None]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Click the fill to keep")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowModality(Qt.WindowModality.WindowModal)  # the picture must stay as it is
        self.buttons, grid = list[QToolButton](), QGridLayout(self)
        modes = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
        for index, preview in enumerate(previews):
            (height, width, _), data = preview.shape, preview.tobytes()
            image = QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888)
            image = image.scaled(QSize(PREVIEW_SIDE, PREVIEW_SIDE), *modes).copy()
            button = QToolButton()
            button.setIcon(QIcon(QPixmap.fromImage(image)))
            button.setIconSize(image.size())
            button.clicked.connect(partial(self._keep, pick, index))
            grid.addWidget(button, *divmod(index, 2))
            self.buttons.append(button)

    def _keep(self, pick: Callable[[int], None], index: int, *_: Any) -> None:
        self.accept()
        pick(index)


def _spin_box(highest: int, value: int, suffix: str) -> QSpinBox:
    box = QSpinBox()
    box.setRange(0, highest)
    box.setValue(value)
    box.setSuffix(suffix)
    return box


def _add_row(form: QFormLayout, label: str, widget: QWidget, tip: str) -> None:
    form.addRow(label, widget)
    for part in (widget, form.labelForField(widget)):
        if part is not None:
            part.setToolTip(f"<p>{tip}</p>")  # Qt wraps only rich text
