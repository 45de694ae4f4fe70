"""Files that lie beside an image and belong to it, as GDAL finds them.

Those that place the image or mark its no-data follow it to the output, moved by any margins.
Overviews beside the output would show the old picture, and are deleted.
"""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from .errors import CommandError, about, warn
from .formats import encode_picture, output_format, read_picture
from .nodata import equals, with_nodata_colour
from .raster import Place, Raster, padded

# These are added to the image's whole name.
_MASK, _PAM = ".msk", ".aux.xml"
_OVERVIEWS = (".ovr", ".msk.ovr")
# The projection, MapInfo's control points and the camera models, in place of the extension.
_PLACING = (".prj", ".tab", ".rpb", "_rpc.txt")
# ERDAS's overviews, which can also hold the projection, and so are neither edited nor deleted.
_ERDAS, _ERDAS_SIGNATURE = (".rrd", ".aux"), b"EHFA_HEADER_TAG"
# Edits and previews; and the film of a live photo, or the raw file of a pair.
_EDITS = (".xmp", ".thm", ".aae")
_TWINS = (".mov", ".dng", ".cr2", ".cr3", ".nef", ".arw", ".raf", ".orf", ".rw2")

_NUMBER = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_DECIMAL_COMMA = rb"(?<=\d),(?=\d+\s*?(?:[\r\n]|$))"
_BAND = re.compile(rb'<PAMRasterBand[^>]*band="(\d+)"[^>/]*>(.*?)</PAMRasterBand>', re.DOTALL)
_NODATA = re.compile(rb"<NoDataValue[^>]*>([^<]+)<")
_OF_VALUES = re.compile(_BAND.pattern + rb'|<MDI key="NODATA_VALUES">.*?</MDI>', re.DOTALL)
_STATISTICS = re.compile(
    rb'\s*(?:<MDI key="STATISTICS_[^>]*>[^<]*</MDI>|<Histograms>.*?</Histograms>)', re.DOTALL
)
# What comes before the row, or the column, of a control point or a camera model's origin.
_ROW = rb'<GCP [^>]*?Line="|key="LINE_OFF">|lineOffset\s*=\s*|LINE_OFF:\s*|\) *\([\d.]+, *'
_COLUMN = rb'<GCP [^>]*?Pixel="|key="SAMP_OFF">|sampOffset\s*=\s*|SAMP_OFF:\s*|\) *\('


def with_sidecars(picture: Raster) -> Raster:
    """Return the picture with the no-data that its ``.aux.xml`` and ``.msk`` files declare."""
    image = picture.path
    assert image is not None
    is_measured = picture.pixels.itemsize > 1 or _beside(image, _PAM, *_world_endings(image))
    if is_measured and (key := picture.transparent):  # That is how GDAL stores a PNG's no-data.
        picture = replace(picture, transparent=None, nodata=key[0] if len(key) == 1 else None)
        picture = picture.masked(np.all(picture.pixels == key, axis=-1, keepdims=True))
    for path in _added(image, _PAM):
        picture = _with_declared_nodata(picture, path.read_bytes())
    for path in _added(image, _MASK):
        picture = picture.masked(_read_mask(path, picture.shape).pixels == 0)
    return picture


def sidecar_files(
    picture: Raster, output: Path, *, place_only: bool = False
) -> dict[Path, bytes | None]:
    """Return the content of each sidecar of `output`, or None for one that must be deleted.

    With `place_only`, the output holds other values that lie where the picture's pixels do.
    """
    if (image := picture.path) is None:
        return {}
    is_converted = (name := output_format(output)) != picture.format
    place = picture.metadata.place if name not in ("TIFF", "FITS") else None
    files: dict[Path, bytes | None] = {**_placing_files(picture, image, output, place)}
    pam = b"".join(path.read_bytes() for path in _added(image, _PAM))
    pam = _OF_VALUES.sub(b"", pam) if place_only else pam
    if pam := _with_place(pam, place) if place else pam:
        files[_name_for(output, _PAM)] = _new_pam(pam, picture)
    for path in [] if place_only else _added(image, _MASK):
        files[_name_for(output, _MASK)] = _new_mask(path, picture)
    if files and picture.orientation != 1 and (is_converted or place_only):
        raise CommandError(
            f"its pixels would be turned upright, but not its place or mask; write {picture.format}"
        )
    stale = [path for path in _added(output, *_OVERVIEWS, _MASK, _PAM) if path not in files]
    if stale:
        warn(f"deleted {_names(stale)}, which showed or described the old picture")
    if not place_only:
        _check_rest(image, output)
    return files | dict.fromkeys(stale)


def _placing_files(
    picture: Raster, image: Path, output: Path, place: Place | None
) -> dict[Path, bytes]:
    """Return the world file, the projection and the camera model of `image` at `output`.

    A `place` that the file itself stated comes before a world file's, as it does in GDAL.
    """
    files, own = {}, _beside(image, *_world_endings(image))
    world = re.sub(_DECIMAL_COMMA, b".", own[0].read_bytes()) if own else None
    if place:
        x, a, b, y, d, e = place.transform
        world = b"%r\n" * 6 % (a, d, b, e, x + (a + b) / 2, y + (d + e) / 2)
    old = _beside(output, *_world_endings(output))
    if world is not None:
        target = [*old, output.with_suffix(_world_endings(output)[0])][0]
        files[target] = _moved_affine(world, picture, (4, 0, 2), (5, 1, 3))
    elif old and not picture.metadata.place:
        raise CommandError(f"{old[0]} would place the result; delete it, or write elsewhere")
    names = [b'File "%s"' % os.fsencode(path.name) for path in (image, output)]  # in a .tab
    for ending in _PLACING:
        for path in _beside(image, ending)[:1]:
            own.append(path)
            target = output.with_name(output.stem + path.name[-len(ending) :])
            files[target] = _moved_points(path.read_bytes().replace(names[0], names[1]), picture)
    for path, data in () if picture.is_at(output) else files.items():
        if path.exists() and any(map(path.samefile, own)) and path.read_bytes() != data:
            raise CommandError(f"{path} would have to place both files; choose another name")
    return files


def _with_place(pam: bytes, place: Place) -> bytes:
    """Add to an ``.aux.xml`` file, which may be empty, what it does not say of a `place`."""
    pam = pam or b"<PAMDataset>\n</PAMDataset>\n"
    transform, system = ", ".join(map(repr, place.transform)), place.epsg and f"EPSG:{place.epsg}"
    for name, text in (("GeoTransform", transform), ("SRS", system)):
        if text and f"<{name}".encode() not in pam:
            pam = re.sub(rb"<PAMDataset[^>]*>", rf"\g<0>\n  <{name}>{text}</{name}>".encode(), pam)
    return pam


def _with_declared_nodata(picture: Raster, pam: bytes) -> Raster:
    values = {
        int(band) - 1: float(found[1])
        for band, body in _BAND.findall(pam)
        if (found := _NODATA.search(body)) and 0 < int(band) <= picture.channels
    }
    missing = np.zeros(picture.pixels.shape, dtype=bool)
    for band, value in values.items():
        missing[..., band] = equals(picture.pixels[..., band], value)
    is_one_value = len(values) == picture.channels and len(set(values.values())) == 1
    if is_one_value and picture.nodata is None:
        picture = replace(picture, nodata=values[0])
    elif values:
        picture = picture.masked(missing)
    return with_nodata_colour(picture, pam)


def _read_mask(path: Path, shape: tuple[int, ...]) -> Raster:
    with about(path.name):
        mask = read_picture(path)
    if mask.shape != shape[-2:]:
        raise CommandError(f"{path.name} has another size than its image; rebuild or delete it")
    return mask


def _new_mask(path: Path, picture: Raster) -> bytes:
    """Return a ``.msk`` file in which the filled cells are valid."""
    assert picture.valid is not None
    mask = _read_mask(path, picture.old_size)
    old = padded(mask.pixels, picture.margins)
    valid = picture.valid.reshape(-1, *picture.pixels.shape[-3:])[0]
    valid = valid if mask.channels > 1 else valid.any(axis=-1, keepdims=True)
    new = np.where(valid & (old == 0), old.dtype.type(2 ** (mask.bits or 8) - 1), old)
    return encode_picture(replace(mask, pixels=new, margins=picture.margins), "TIFF")


def _new_pam(pam: bytes, picture: Raster) -> bytes:
    """Return an ``.aux.xml`` file without its statistics, and moved by the margins."""
    text, count = _STATISTICS.subn(b"", pam)
    if count:
        warn("the stored statistics describe the old values, so they are dropped")
    if picture.resized and b"<SourceGCPs" in text:
        raise CommandError("--extend cannot move the control points in its .aux.xml; rectify first")
    return re.sub(
        rb"(?<=<GeoTransform>)[^<]*",
        lambda found: _moved_affine(found[0], picture, (0, 1, 2), (3, 4, 5)),
        _moved_points(text, picture),
    )


def _moved_affine(text: bytes, picture: Raster, *coordinates: tuple[int, int, int]) -> bytes:
    """Move the origin of the six numbers in `text` by the picture's margins.

    For x and y, `coordinates` has the places of the origin and of its steps by column and by row.
    """
    (top, _), (left, _) = picture.margins
    if not (top or left):
        return text
    words = re.findall(_NUMBER, text)
    if len(words) < 6:
        raise CommandError("its world file or transform is not six numbers; mend or delete it")
    for origin, by_column, by_row in coordinates:
        shift = left * float(words[by_column]) + top * float(words[by_row])
        words[origin] = b"%r" % (float(words[origin]) - shift)
    return re.sub(_NUMBER, lambda _: words.pop(0), text)


def _moved_points(text: bytes, picture: Raster) -> bytes:
    """Add the picture's margins to the rows and columns that `text` states."""

    def adding(margin: int) -> Callable[[re.Match[bytes]], bytes]:
        return lambda found: found[1] + b"%.15g" % (float(found[2]) + margin)

    for label, (margin, _) in zip((_ROW, _COLUMN), picture.margins, strict=True):
        if margin:
            text = re.sub(b"(%s)(%s)" % (label, _NUMBER), adding(margin), text)
    return text


def _check_rest(image: Path, output: Path) -> None:
    """Refuse, or name, the files round the image and the output that are not handled."""
    for path in _beside(output, *_ERDAS):
        with path.open("rb") as file:
            if file.read(len(_ERDAS_SIGNATURE)) == _ERDAS_SIGNATURE:
                raise CommandError(
                    f"{path.name} would still show the old picture; delete it, or write elsewhere"
                )
    if stale := _beside(output, *_EDITS, *_TWINS):
        warn(f"{_names(stale)} may still show or describe the old picture; delete or rebuild")
    left = set(_beside(image, *_EDITS, *_ERDAS)) - set(stale)
    left |= set(_added(image, *_OVERVIEWS)) - set(_added(output, *_OVERVIEWS))
    if left:
        warn(
            f"{_names(sorted(left))} stays with the input, as it shows or describes the old picture"
        )


def _world_endings(image: Path) -> list[str]:
    """Return .tfw, .tifw and .wld for a .tif, and the like."""
    suffix = image.suffix.lower()
    return [f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w", ".wld"] if suffix else [".wld"]


def _added(image: Path | str, *endings: str) -> list[Path]:
    """Return the files that have the image's name and then one of the `endings`, in either case."""
    spellings = ((f"{image}{ending}", f"{image}{ending.upper()}") for ending in endings)
    return [Path(name) for names in spellings for name in [*filter(os.path.isfile, names)][:1]]


def _beside(image: Path, *endings: str) -> list[Path]:
    """Return the files that have one of the `endings` after the image's name, or after its stem."""
    found = _added(os.path.splitext(image)[0], *endings) + _added(image, *endings)
    return [path for path in dict.fromkeys(found) if path != image]


def _name_for(output: Path, ending: str) -> Path:
    return [*_added(output, ending), output.with_name(output.name + ending)][0]


def _names(paths: list[Path]) -> str:
    return ", ".join(path.name for path in paths)
