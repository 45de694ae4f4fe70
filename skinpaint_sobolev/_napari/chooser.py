"""The menu of image layers, which holds the view of each one that work has begun on."""

from typing import Any
from weakref import WeakSet

import numpy as np
from napari.layers import Image
from qtpy.QtCore import Signal

from .controls import ChoiceBox
from .document import Document
from .view import RESULT, View, document_of


class ImageChooser(ChoiceBox):
    """Offers the viewer's images. Selecting any layer of a view in napari chooses its image too.

    All that the panel and the editor do, they do to the `current` view.
    """

    changed = Signal()  # of the images, the choice, or the paint or the brush of a view

    def __init__(self, viewer: Any) -> None:
        super().__init__({})
        self.setToolTip("The layer to fill. It is never changed: the fills go into a new layer.")
        self._viewer, self.views = viewer, list[View]()
        self._hidden: WeakSet[Any] = WeakSet()  # by `bring_forward`
        viewer.layers.events.inserted.connect(self._update)
        viewer.layers.events.removed.connect(self._removed)
        viewer.layers.selection.events.active.connect(self._selected)
        self._update()
        if images := self.images():
            active, visible = viewer.layers.selection.active, [i for i in images if i.visible]
            self.choose(active if active in images else (visible or images)[-1])
        self.currentIndexChanged.connect(self._update)

    def images(self) -> list[Image]:
        """Return the layers that can be chosen. One that is deleted stays while its result does."""
        layers, added = self._viewer.layers, [o for v in self.views for o in v.layers.values()]
        present = [layer for layer in layers if isinstance(layer, Image) and layer not in added]
        return present + [view.image for view in self.views if view.image not in layers]

    def view_of(self, layer: Any) -> View | None:
        """Return the view that a layer belongs to."""
        return next((view for view in self.views if layer in view.own_layers()), None)

    @property
    def current(self) -> View | None:
        """The view of the chosen image, if work on it has begun."""
        return self.view_of(self.value())

    def begin(self) -> View:
        """Return the view of the chosen image, which is made here if there is none."""
        if (image := self.value()) is None:
            raise ValueError("There is no image to fill. Open one with File > Open.")
        return self.current or self.add(image, document_of(image))

    def add(self, image: Image, document: Document) -> View:
        """Return a new view of `document`, whose original the layer `image` shows."""
        self.views.append(view := View(self._viewer, image, document, self.changed.emit))
        self._update()
        return view

    def remove(self, view: View) -> None:
        """Forget a view, and remove its layers."""
        self.views = [other for other in self.views if other is not view]
        view.close()
        self._update()

    def bring_forward(self, view: View) -> None:
        """Choose a view, and hide the layers that could be taken for its picture or its paint."""
        self.choose(view.image)
        own, layers = view.own_layers(), list(self._viewer.layers)
        for layer in own:
            if layer in self._hidden:
                self._hidden.remove(layer)
                layer.visible = True
        if not (view.image.visible or RESULT in view.layers):
            view.image.visible = True
        # In the editor each file is a picture by itself. Elsewhere, what lies below may belong.
        start = 0 if view.document.file or view.image not in layers else layers.index(view.image)
        for index, layer in enumerate(layers):
            if isinstance(layer, Image):
                is_in_the_way = index >= start and _covers(layer, view.image)
            else:
                is_in_the_way = self.view_of(layer) is not None
            if is_in_the_way and layer.visible and layer not in own:
                self._hidden.add(layer)
                layer.visible = False

    def _selected(self, event: Any) -> None:
        view = self.view_of(event.value)
        if view is not None and view is not self.current:
            self.bring_forward(view)
        self.changed.emit()

    def _removed(self, event: Any) -> None:
        if view := self.view_of(event.value):
            view.layer_removed(event.value)
            if view.image not in self._viewer.layers and RESULT not in view.layers:
                self.views.remove(view)
        self._update()

    def _update(self, _: Any = None) -> None:
        self.views = [view for view in self.views if not view.stale]
        for image in self.images():
            image.events.name.connect(self._update)
            image.events.data.connect(self._update)
        self.offer([(image.name, image) for image in self.images()])
        self.changed.emit()


def _covers(layer: Image, other: Image) -> bool:
    """Tell whether a layer is opaque, and overlaps another one along the last two axes."""
    low, high = np.stack([layer.extent.world[:, -2:], other.extent.world[:, -2:]], axis=1)
    is_opaque = layer.opacity == 1 and layer.blending.startswith(("translucent", "opaque"))
    return bool(is_opaque and (low.max(0) < high.min(0)).all())
