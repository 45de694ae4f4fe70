"""Picture files: reading them, and writing them back with only the pixels changed.

`files.read` gives a `raster.Raster`, on whose pixels `raster`, `colours` and `nodata` work.
`formats.encode_picture` turns one into the bytes of a file, without the `hidden` copies that would
show what was removed. `files.write_files` stores files and their `sidecars`, all or none.
"""
