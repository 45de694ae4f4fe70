"""The napari plugin. Importing this package imports neither napari nor Qt.

A fill goes through these modules, of which the first four need only NumPy:

- `strokes` copies what is painted, so that painting can go on meanwhile.
- `crops` finds the boxes that decide the fill, and `frames` runs the function on them.
- `history` keeps each fill as the pixels that it changed, for undo.
- `retouch` keeps an image's layers in step with its history; `overlays` draws the diagnostics.
  `timeline` orders strokes and fills for undo, and `colours` holds those of the guide.
- `panel` is the docked widget, with its `choosing` of an image, its `controls`, `brushes` and
  `keys`, its `variants` and a `background` thread. `quirks` works round faults of napari.
- `editor` is the window of ``skinpaint --edit``, which adds `saving` of each `document`.
"""
