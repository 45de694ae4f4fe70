"""What a command line asks for, and which of its flags go together."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._core.options import options_among
from .._io.errors import CommandError
from .._io.raster import ChannelAxis

_DEFECT_OPTIONS = ("max_size", "sensitivity", "polarity")
_NEEDS = {"nodata_per_band": "nodata", "tolerance": "mask_color", "spread": "average"}
_NEEDS |= dict.fromkeys(_DEFECT_OPTIONS, "find_defects")
_OWN_HOLE = "mask_alpha mask_color nodata extend"
_HAS_NO_USE_FOR = {
    "sequence": "each_plane figure source_mask guide edit demo",
    # These are painted or chosen in the window, and only the image and its mask are saved.
    "edit": f"{_OWN_HOLE} dilate source source_mask guide figure spread",
    "demo": f"{_OWN_HOLE} find_defects mask ignore_mask invert_mask mask_border dilate source "
    "source_mask guide figure spread save_mask",
}


@dataclass(frozen=True)
class Settings:
    """The flags by their names. Only those that are given are in `options` and `defect_options`."""

    files: Sequence[Path] = ()
    output: str | None = None
    mask: str | None = None
    ignore_mask: str | None = None
    guide: str | None = None
    source: Sequence[Path] = ()
    source_mask: Sequence[Path] = ()
    figure: str | None = None
    spread: str | None = None
    save_mask: str | None = None
    mask_alpha: bool = False
    mask_color: tuple[int, ...] | None = None
    tolerance: int | None = None
    nodata: float | None = None
    nodata_per_band: bool = False
    find_defects: bool = False
    mask_threshold: float | None = None
    invert_mask: bool = False
    mask_border: bool = False
    dilate: int = 0
    extend: str | None = None
    channel_axis: ChannelAxis = "auto"
    wrap: Sequence[str] = ()
    each_plane: bool | None = None  # None leaves it to the file
    sequence: bool = False
    edit: bool = False
    demo: bool = False
    force: bool = False
    quiet: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # of `inpaint_sobolev`
    defect_options: dict[str, Any] = field(default_factory=dict)  # of `find_defects`

    @property
    def takes_mask_file(self) -> bool:
        """Whether the second of two files is the mask, as no flag says what to fill."""
        extends = self.extend and not (len(self.files) == 2 and Path(self.output or "").suffix)
        others = self.mask, self.mask_alpha, self.mask_color, self.find_defects, self.edit, extends
        return self.nodata is None and not any(others)


def make_settings(given: dict[str, Any]) -> Settings:
    """Return the settings for the flags that are `given`, or refuse their combination."""
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise CommandError(f"{flag(name)} needs {flag(needed)}")
    for mode, useless in _HAS_NO_USE_FOR.items():
        for name in useless.split() if mode in given else ():
            if name in given:
                raise CommandError(f"{flag(mode)} has no use for {flag(name)}; leave it out")
    own = {name: given.pop(name) for name in given.keys() & Settings.__dataclass_fields__}
    defect_options = {name: given.pop(name) for name in _DEFECT_OPTIONS if name in given}
    options_among(given, time_axis=0 if "sequence" in own else None)
    settings = Settings(**own, options=given, defect_options=defect_options)
    if len(settings.source_mask) not in (0, len(settings.source) or 1):
        raise CommandError("give one --source-mask for each --source, or just one for the image")
    has_mask = own.keys() & {"mask", "ignore_mask", "source_mask"} or settings.takes_mask_file
    if settings.mask_threshold is not None and not has_mask:
        raise CommandError("--mask-threshold needs a mask file; name one with --mask")
    return settings


def flag(name: str) -> str:
    """Return the flag for a setting or an option."""
    return "--" + name.replace("_", "-")
