"""No copy of what was removed survives anywhere in the output's bytes."""

import base64
import contextlib
import io
import re
import struct
import warnings
import zlib
from dataclasses import replace

import numpy as np
import png
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from skinpaint_sobolev._io.formats import encode_picture, output_format, read_picture

from ..cli.samples import ICC, copy_through, noise, save

# A grey photo with a green thing in it. The thing's exact values are found nowhere else.
THING = np.s_[16:48, 24:72]
PHOTO = (noise(64, 96, 1, top=20) + 100).repeat(3, axis=-1)
PHOTO[THING] = noise(32, 48, 3, top=30) + np.array([0, 220, 0], np.uint8)
XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"


def remove_thing(pixels):
    pixels[THING] = 110


def encoded(pixels, name="JPEG", **options):
    return save(io.BytesIO(), pixels, format=name, **options).getvalue()


PREVIEWS = {
    "jpeg": encoded(PHOTO[::2, ::2]),
    "png": encoded(PHOTO[::2, ::2], "PNG"),
    "webp": encoded(PHOTO[::2, ::2], "WEBP"),
    "raw": PHOTO[::2, ::2].tobytes(),
    "deflated": zlib.compress(PHOTO[::2, ::2].tobytes()),
}


def layers(data, depth=3):
    """Yield the bytes, and all that is deflated or spelled as text anywhere in them."""
    yield data
    inner = []
    for match in re.finditer(rb"\x78[\x01\x5e\x9c\xda]", data):
        with contextlib.suppress(zlib.error):
            inner.append(zlib.decompressobj().decompress(data[match.start() :]))
    for text in re.findall(rb"[\w+/\n]{200,}", data.replace(b"&#xA;", b"")):
        with contextlib.suppress(ValueError):
            inner.append(base64.b64decode(text.replace(b"\n", b"") + b"=="))
        with contextlib.suppress(ValueError):
            inner.append(bytes.fromhex(text.decode()))
    for part in inner if depth else []:
        yield from layers(part, depth - 1)


def pictures(data):
    for match in re.finditer(rb"\xff\xd8\xff|\x89PNG|RIFF|II\*\0|MM\0\*", data):
        with contextlib.suppress(Exception), Image.open(io.BytesIO(data[match.start() :])) as image:
            for frame in range(getattr(image, "n_frames", 1)):
                image.seek(frame)
                yield np.array(image.convert("RGB"), int)


def shows_thing(data):
    rows = [PHOTO[32, 32:64:step].tobytes() for step in (1, 2, 4)]
    with warnings.catch_warnings(action="ignore"):
        return any(
            any(row in layer for row in rows)
            or any((rgb[..., 1] - rgb[..., 0] > 100).any() for rgb in pictures(layer))
            for layer in layers(data)
        )


def directory(tags, at, following=0):
    """Return a table of {code: int or bytes} for this offset, with its values after it."""
    rows, values, start = b"", b"", at + 6 + 12 * len(tags)
    for code, value in sorted(tags.items()):
        if isinstance(value, int):
            rows += struct.pack("<HHII", code, 4, 1, value)
        else:
            rows += struct.pack("<HHII", code, 7, len(value), start + len(values))
            values += value + bytes(len(value) % 2)
    return struct.pack("<H", len(tags)) + rows + struct.pack("<I", following) + values


def exif_block(place, preview):
    """The preview lies at offset 8, unless it is a tag's value."""
    tags, body = {271: b"Pinhole\0"}, preview + bytes(len(preview) % 2)
    second = {
        "thumbnail": {513: 8, 514: len(preview)},
        "strips": {256: 48, 257: 32, 273: 8, 279: len(preview)},
    }.get(place)
    if place in ("maker note", "private tag"):
        tags[37500 if place == "maker note" else 50000], body = b"Maker\0" + preview, b""
    following = 8 + len(body) if second else 0
    body += directory(second, following) if second else b""
    first = 8 + len(body)
    return b"II*\0" + struct.pack("<I", first) + body + directory(tags, first, following)


def xmp_packet(place, preview):
    text = base64.encodebytes(preview)
    inside = {
        "attribute": b'<rdf:Description a:Data="%s"/>' % text.replace(b"\n", b""),
        "element": b"<a:image>%s</a:image>" % text.replace(b"\n", b"&#xA;"),
        "damaged": b"<a:image>" + text,
    }[place]
    spaces = b'xmlns:rdf="urn:rdf" xmlns:a="urn:a"'
    return b"<rdf:RDF %s><a:Title>Harbour</a:Title>%s</rdf:RDF>" % (spaces, inside)


def resources(number, preview):
    parts = {1028: b"\x1c\x02\x78\0\x07Caption", number: bytes(28) + preview}
    return b"".join(
        b"8BIM" + struct.pack(">HHI", code, 0, len(body)) + body + bytes(len(body) % 2)
        for code, body in parts.items()
    )


def segment(marker, body):
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def jpeg_file(exif, xmp, photoshop, preview):
    extras = [
        segment(0xE0, b"JFXX\0\x10" + preview),
        segment(0xE1, b"Exif\0\0" + exif),
        segment(0xE1, XMP_PREFIX + xmp),
        segment(0xE5, preview),
        segment(0xED, b"Photoshop 3.0\0" + photoshop),
        segment(0xFE, base64.b64encode(preview)),
    ]
    return b"\xff\xd8" + b"".join(extras) + encoded(PHOTO, icc_profile=ICC)[2:] + preview


def png_file(exif, xmp, photoshop, preview):
    def profile(kind, data):
        text = b"\n%s\n%8d\n%s\n" % (kind, len(data), data.hex("\n", -36).encode())
        return b"zTXt", b"Raw profile type %s\0\0%s" % (kind, zlib.compress(text))

    header, *rest = png.Reader(bytes=encoded(PHOTO, "PNG", icc_profile=ICC)).chunks()
    extras = [
        (b"eXIf", exif),
        (b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + xmp),
        profile(b"8bim", photoshop),
        profile(b"exif", b"Exif\0\0" + exif),
        (b"prVw", preview),
    ]
    png.write_chunks(file := io.BytesIO(), [header, *extras, *rest])
    return file.getvalue() + preview


def tiff_file(exif, xmp, photoshop, preview):
    values = {700: xmp, 34377: photoshop, 37724: preview, 50001: exif}
    tags = [(code, 7, len(value), value, True) for code, value in values.items()]
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(PHOTO, extratags=tags, iccprofile=ICC, subifds=1, rowsperstrip=8)
        writer.write(PHOTO[::4, ::4], subfiletype=1, compression="zlib")
        writer.write(PHOTO[8:56:2, 16:80], subfiletype=1, metadata=None)
    return file.getvalue() + preview


def pillow_file(name):
    def write(exif, xmp, photoshop, preview):
        return encoded(PHOTO, name, exif=b"Exif\0\0" + exif, xmp=xmp, icc_profile=ICC) + preview

    return write


FILES = {"jpg": jpeg_file, "png": png_file, "tif": tiff_file, "webp": pillow_file("WEBP")}


@pytest.mark.parametrize("source", FILES)
@settings(max_examples=30)
@given(
    target=st.sampled_from([None, None, None, *FILES]),
    preview=st.sampled_from(list(PREVIEWS)),
    in_exif=st.sampled_from(["thumbnail", "strips", "maker note", "private tag", "between"]),
    in_xmp=st.sampled_from(["attribute", "element", "damaged"]),
    resource=st.sampled_from([1033, 1036, 1058, 4000]),
)
def test_nothing_shows_the_thing(
    tmp_path_factory, source, target, preview, in_exif, in_xmp, resource
):
    folder, preview = tmp_path_factory.getbasetemp(), PREVIEWS[preview]
    parts = exif_block(in_exif, preview), xmp_packet(in_xmp, preview), resources(resource, preview)
    assert all(map(shows_thing, parts))
    (path := folder / f"a.{source}").write_bytes(FILES[source](*parts, preview))
    with warnings.catch_warnings(record=True, action="always") as caught:
        output = copy_through(path, folder / f"b.{target or source}", remove_thing)
    data, kept = output.read_bytes(), read_picture(output).metadata
    assert not shows_thing(data)
    assert any("dropped" in str(warning.message) for warning in caught)
    assert kept.icc == ICC
    assert in_xmp == "damaged" or b"Harbour" in kept.xmp
    assert source == "tif" or b"Pinhole" in data


def rewritten(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    return copy_through(tmp_path / name, tmp_path / f"new-{name}", remove_thing).read_bytes()


def test_captions_stay_when_photoshops_thumbnail_goes(tmp_path):
    extra = segment(0xED, b"Photoshop 3.0\0" + resources(1036, PREVIEWS["jpeg"]))
    with pytest.warns(UserWarning, match="dropped Photoshop's thumbnail"):
        data = rewritten(tmp_path, "a.jpg", b"\xff\xd8" + extra + encoded(PHOTO)[2:])
    assert b"Caption" in data


def test_maker_note_of_settings_stays_where_it_was(tmp_path):
    note = directory({code: bytes(range(40)) for code in range(1, 20)}, 0)
    block = b"II*\0\x08\0\0\0" + directory({37500: note}, 8)
    assert block in rewritten(tmp_path, "a.jpg", encoded(PHOTO, exif=b"Exif\0\0" + block))


@pytest.mark.parametrize(
    ("space", "name", "trailer", "said"),
    [
        (b"google.com/photos/1.0/camera/", b"MicroVideo", b"\0\0\0\x18ftypmp42", "video"),
        (b"adobe.com/hdr-gain-map/1.0/", b"Version", PREVIEWS["jpeg"], "pictures"),
    ],
    ids=["motion photo", "gain map"],
)
def test_nothing_points_at_a_dropped_trailer(tmp_path, space, name, trailer, said):
    xmp = b'<x xmlns:a="http://ns.%s" a:%s="1" title="Harbour"/>' % (space, name)
    with pytest.warns(UserWarning) as caught:
        data = rewritten(tmp_path, "a.jpg", encoded(PHOTO, xmp=xmp) + trailer)
    assert any(f"the {said} after" in str(warning.message) for warning in caught)
    assert (name in data, trailer in data, b"Harbour" in data) == (False, False, True)


@pytest.mark.parametrize("factor", [2, 3, 8])
@pytest.mark.parametrize("codec", [None, "lzw", "jpeg"])
def test_overview_at_any_factor_is_redrawn(tmp_path, factor, codec):
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        for step in (1, factor):
            options = {"tile": (32, 32), "compression": codec, "metadata": None}
            writer.write(PHOTO[::step, ::step], subfiletype=int(step > 1), **options)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        data = rewritten(tmp_path, "a.tif", file.getvalue())
    assert not shows_thing(data)
    assert np.median(tifffile.imread(io.BytesIO(data), key=1)) == pytest.approx(110, abs=3)


def test_thumbnail_turns_with_the_pixels(tmp_path):
    block = b"Exif\0\0" + exif_block("thumbnail", encoded(noise(32, 48, 3)))
    picture = read_picture(save(tmp_path / "a.png", PHOTO, exif=block))
    data = encode_picture(replace(picture, orientation=6), output_format(tmp_path / "b.webp"))
    assert [rgb.shape for rgb in pictures(data)] == [(96, 64, 3), (48, 32, 3)]


@pytest.mark.parametrize("has_picture", [False, True])
def test_extended_xmp_stays_unless_it_holds_a_picture(tmp_path, has_picture):
    more = xmp_packet("element", PREVIEWS["jpeg"] if has_picture else b"no picture")
    header = b"http://ns.adobe.com/xmp/extension/\0" + b"0" * 32 + len(more).to_bytes(4) + bytes(4)
    pointer = b'<x xmlns:n="http://ns.adobe.com/xmp/note/" n:HasExtendedXMP="0"/>'
    extra = segment(0xE1, XMP_PREFIX + pointer) + segment(0xE1, header + more)
    with warnings.catch_warnings(record=True, action="always") as caught:
        data = rewritten(tmp_path, "a.jpg", b"\xff\xd8" + extra + encoded(PHOTO)[2:])
    assert {more in data, b"HasExtendedXMP" in data, not caught} == {not has_picture}
