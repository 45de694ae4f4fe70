"""The menu of image layers, and the work that has begun on each."""

from typing import Any

from napari.layers import Image
from qtpy.QtCore import Signal

from .controls import ChoiceBox
from .retouch import RESULT, Retouch


class ImageChooser(ChoiceBox):
    """Follows the viewer's image layers, but for those that the panel has added."""

    changed = Signal()

    def __init__(self, viewer: Any, first: Retouch | None) -> None:
        super().__init__({})
        self.setToolTip("The layer to fill. It is never changed: the fills go into a new layer.")
        self._viewer = viewer
        self._work = {} if first is None else {first.image: first}
        viewer.layers.events.inserted.connect(self._update)
        viewer.layers.events.removed.connect(self._removed)
        self._update()
        if images := self.images():
            active, visible = viewer.layers.selection.active, [i for i in images if i.visible]
            self.choose(active if active in images else (visible or images)[-1])
        self.currentIndexChanged.connect(self._update)

    def images(self) -> list[Image]:
        """The layers that can be chosen. One that is deleted stays while its result does."""
        own = [layer for work in self._work.values() for layer in work.layers.values()]
        layers = self._viewer.layers
        present = [layer for layer in layers if isinstance(layer, Image) and layer not in own]
        return present + [image for image in self._work if image not in layers]

    def begun(self) -> Retouch | None:
        """The work on the chosen image, if there is any."""
        work = self._work.get(self.value())
        return None if work is None or work.stale else work

    def begin(self) -> Retouch:
        """The work on the chosen image, which starts here if there is none."""
        image = self.value()
        if image is None:
            raise ValueError("There is no image to fill. Open one with File > Open.")
        self._work[image] = self.begun() or Retouch(self._viewer, image)
        return self._work[image]

    def adopt(self, work: Retouch) -> None:
        """Choose some work that was begun elsewhere."""
        self._work[work.image] = work
        self._update()
        self.choose(work.image)

    def _removed(self, event: Any) -> None:
        for image, work in list(self._work.items()):
            work.forget(event.value)
            if image not in self._viewer.layers and RESULT not in work.layers:
                del self._work[image]
        self._update()

    def _update(self, _: Any = None) -> None:
        for image in self.images():
            image.events.name.connect(self._update)
            image.events.data.connect(self._update)
        self.offer([(image.name, image) for image in self.images()])
        self.changed.emit()
