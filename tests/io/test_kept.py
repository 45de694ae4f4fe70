"""What AVIF, HEIC, FITS, JPEG and EXIF say besides the pixels is kept, or named in a warning."""

import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from skinpaint_sobolev._io.formats import _heif
from skinpaint_sobolev.cli._edit import edit_paths
from skinpaint_sobolev.cli._parser import parse_arguments

from ..cli import samples
from ..cli.samples import ICC, SHAPE, hole, noise, save
from .test_extras import RAMP, needs_avif

CROP = _heif.ItemProperty(b"clap", struct.pack(">4IiIiI", 31, 1, 20, 1, 0, 1, 0, 1), True)
LIGHT = _heif.ItemProperty(b"clli", struct.pack(">2H", 1000, 400), False)
PROFILE = _heif.ItemProperty(b"colr", b"prof" + ICC, False)
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">A caption</x:xmpmeta>'


def write_avif(pixels, bits=8, properties=(), items=(), colour=None):
    file = _heif.split(bytes(imagecodecs.avif_encode(pixels, 100, speed=9, bitspersample=bits)))
    file.items[file.primary].properties += properties
    for number, (entry, data) in enumerate(items, 10):
        file.items[number] = _heif.Item(entry, data, links={b"cdsc": [file.primary]})
    data = _heif.join(file)
    if colour:
        at = data.index(b"nclx") + 4
        data = data[:at] + struct.pack(">2H", *colour) + data[at + 4 :]
    Path("in.avif").write_bytes(data)


@needs_avif
@pytest.mark.parametrize("bits", [8, 10])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_lossless_avif_with_metadata_stays_exact(run, channels, bits):
    pixels = noise(*SHAPE, channels, dtype="u1" if bits == 8 else "u2", top=2**bits).squeeze()
    exif = b"Exif\0", b"\0\0\0\6" + samples.exif()
    write_avif(pixels, bits, [PROFILE], [exif, (b"mime\0application/rdf+xml\0", XMP)])
    assert run("in.avif mask.png -q -o out.avif") == (0, [])
    written = imagecodecs.avif_decode(Path("out.avif").read_bytes())
    np.testing.assert_array_equal(written[~hole()], pixels[~hole()], strict=True)
    with Image.open("out.avif") as image:
        assert (image.info["icc_profile"], image.info["xmp"]) == (ICC, XMP)
        assert image.getexif()[271] == "Pinhole"


@needs_avif
@pytest.mark.parametrize("bits", [8, 10])
def test_avif_keeps_its_crop_and_colour_space(run, bits):
    pixels = RAMP if bits == 8 else RAMP.astype("u2") * 4
    write_avif(pixels, bits, [LIGHT, CROP], colour=(9, 16))
    assert run("in.avif mask.png -q -o out.avif") == (0, [])
    data = Path("out.avif").read_bytes()
    for box in (b"clap" + CROP.body, b"clli" + LIGHT.body, b"nclx\0\x09\0\x10"):
        assert box in data
    np.testing.assert_array_equal(imagecodecs.avif_decode(data)[~hole()], pixels[~hole()])
    status, lines = run("in.avif mask.png -q -o out.png")
    assert (status, "the crop" in lines[-1]) == (0, True)
    assert b"cICP\x09\x10\0\1" in Path("out.png").read_bytes()


@needs_avif
def test_avif_loses_unknown_items_and_its_old_thumbnail(run):
    block = samples.exif_with_thumbnail(noise(*SHAPE, 3))[6:]
    write_avif(RAMP, items=[(b"Exif\0", bytes(4) + block), (b"jumb\0", b"a secret")])
    status, (line,) = run("in.avif mask.png -q -o out.avif")
    data = Path("out.avif").read_bytes()
    assert (status, "other items" in line) == (0, True)
    assert (b"a secret" in data, block[-60:] in data, b"\xff\xd8\xff" in data) == (0, 0, 1)


def test_pillow_without_its_avif_codec_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "PIL._avif", None)
    status, (line,) = run("in.png mask.png -o out.avif")
    assert (status, 'pip install "pillow>=11.3"' in line) == (1, True)


def read_heic(name):
    heif = pytest.importorskip("pillow_heif")
    file = heif.open_heif(name, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    return np.array(file), file.info


@pytest.mark.parametrize("mode", ["L", "LA", "L;10", "RGB", "RGBA", "RGB;10", "RGBA;12"])
def test_lossless_heic_stays_exact(run, mode):
    heif = pytest.importorskip("pillow_heif")
    letters, _, bits = mode.partition(";")
    pixels = noise(*SHAPE, len(letters), dtype="u2" if bits else "u1", top=2 ** int(bits or 8))
    exact = {"chroma": 444, "matrix_coefficients": 0} if "RGB" in mode else {}
    heif.from_bytes(mode, SHAPE[::-1], pixels.tobytes()).save("in.heic", quality=-1, **exact)
    assert run("in.heic mask.png -q -o out.heic") == (0, [])
    np.testing.assert_array_equal(
        read_heic("out.heic")[0][~hole()], read_heic("in.heic")[0][~hole()]
    )


def test_heic_keeps_its_colour_space_or_is_refused(run):
    heif = pytest.importorskip("pillow_heif")
    space = {"color_primaries": 9, "transfer_characteristics": 16}
    heif.from_bytes("RGB", SHAPE[::-1], RAMP.tobytes()).save("in.heic", **space)
    assert run("in.heic mask.png -q -o out.heic") == (0, [])
    assert read_heic("out.heic")[1]["nclx_profile"].items() >= space.items()
    status, (line,) = run("in.heic mask.png -q -o out.jpg")
    assert (status, "cannot hold its colour space" in line) == (1, True)


@pytest.mark.parametrize("dtype", ["int16", "uint16", "float32"])
def test_compressed_fits_has_fresh_checksums_and_its_other_hdus(run, dtype):
    fits = pytest.importorskip("astropy.io.fits")
    errors = np.random.default_rng(0).normal(size=(9, 9)).astype("f4")
    images = [fits.CompImageHDU(values) for values in (noise(*SHAPE, dtype=dtype), errors)]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto("in.fits")
    with fits.open("in.fits", "update", disable_image_compression=True) as hdus:
        hdus[1].header.update(ZHECKSUM="stale", ZDATASUM="1")
        hdus[1].add_checksum()
    with fits.open("in.fits", disable_image_compression=True) as hdus:
        rest = Path("in.fits").read_bytes()[hdus[2].fileinfo()["hdrLoc"] :]
    assert run("in.fits mask.png -q -o out.fits")[0] == 0
    assert Path("out.fits").read_bytes().endswith(rest)
    old, new = fits.getdata("in.fits"), fits.getdata("out.fits")
    np.testing.assert_array_equal(new[~hole()], old[~hole()])
    fits.PrimaryHDU(new).writeto("plain.fits", checksum=True)
    with fits.open("out.fits", disable_image_compression=True) as hdus:
        assert (hdus[1].verify_checksum(), hdus[1].verify_datasum()) == (1, 1)
        assert hdus[1].header["ZDATASUM"] == fits.getval("plain.fits", "DATASUM")
        assert hdus[1].header["ZHECKSUM"] != "stale"


def exif_with_pointer(kind, count, offset):
    """Return a block with a copyright at 38, and a directory at 100 that tag 0x8769 is to reach."""
    owner = b"\3\0\x0a\0 The town archive, of which this is the very long name.".ljust(62, b"\0")
    rows = struct.pack("<HHIIHHII", 0x8298, 7, 62, 38, 0x8769, kind, count, offset)
    inner = struct.pack("<HHHI4sI", 1, 0x9000, 7, 4, b"0220", 0) + bytes(range(8, 40))
    return b"Exif\0\0II*\0\x08\0\0\0\2\0" + rows + bytes(4) + owner + inner + bytes(3000), owner


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp"])
@pytest.mark.parametrize(("kind", "count"), [(2, 50), (7, 50), (7, 4), (1, 4), (4, 12), (9, 1)])
def test_mistyped_exif_pointer_is_mended(run, suffix, kind, count):
    block, owner = exif_with_pointer(kind, count, 100)
    save(f"in.{suffix}", RAMP, exif=block)
    assert run(f"in.{suffix} mask.png -q -o out.{suffix}") == (0, [])
    with Image.open(f"out.{suffix}") as image:
        assert image.getexif()[0x8298] == owner
        assert image.getexif().get_ifd(0x8769) == {0x9000: b"0220"}


@pytest.mark.parametrize("offset", [38, 40, 90_000])
def test_exif_pointer_to_other_data_is_dropped(run, offset):
    block, owner = exif_with_pointer(4, 1, offset)
    save("in.jpg", RAMP, exif=block)
    status, (line,) = run("in.jpg mask.png -q -o out.jpg")
    assert (status, "damaged directory" in line) == (0, True)
    with Image.open("out.jpg") as image:
        assert dict(image.getexif()) == {0x8298: owner}


@pytest.mark.parametrize(
    ("line", "suggested"),
    [
        ("m31.fits.gz", "m31-filled.fits.gz"),
        ("a.b.BMP", "a.b-filled.png"),
        ("a.gif -o out/", "out/a.png"),
    ],
)
def test_editor_suggests_a_name_that_can_be_written(line, suggested):
    assert edit_paths(parse_arguments(["--edit", *line.split()]))[1] == Path(suggested)
