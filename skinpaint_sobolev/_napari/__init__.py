"""The napari plugin. Importing this package imports neither napari nor Qt.

These modules need only NumPy:

- `strokes`: painted pixels, and changes to an array as lists of pixels.
- `document`: one picture with its paint, its fills and its undo history. It knows whether it
  differs from its file.
- `filling`: the calls to `inpaint_sobolev` and `find_defects`, on the crops round the paint.

The others are the interface:

- `view`: the layers that show a document, and `overlays`: those of its diagnostics.
- `panel`: the docked widget, with its `chooser` of documents, its `controls`, and the thread that
  fills in the `background`.
- `editor`: the window of ``skinpaint --edit``, which opens and saves files.
"""
