"""Images as black and white pixels, and the comparison that `--picture` saves."""

import io
import math
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps, UnidentifiedImageError

from sourlas._types import Array, Bits
from sourlas.channels import Channel
from sourlas.transfer.link import at_face_value

_LEAST_PANEL_WIDTH = 320  # room for a caption
_LARGEST_ENLARGEMENT = 2048


def read_pixels(path: Path) -> Bits:
    """1 where a pixel is darker than half way between the image's extremes."""
    content = path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            grey = _grey(ImageOps.exif_transpose(Image.open(io.BytesIO(content))))
    except UnidentifiedImageError:
        raise ValueError(
            f"{path} is not an image in a known format; without --picture it is sent as bytes"
        ) from None
    except Exception as error:  # Pillow's decoders raise many types
        raise ValueError(f"cannot read the image {path}: {error}") from None
    darkest, lightest = float(grey.min()), float(grey.max())
    middle = (darkest + lightest) / 2 if darkest < lightest else 128
    return (grey < middle).view(np.uint8)


def _grey(image: Image.Image) -> Array:
    if image.mode.startswith(("I", "F")):  # converting would clip these at 255
        return np.asarray(image)
    paper = Image.new("RGBA", image.size, "white")
    return np.asarray(Image.alpha_composite(paper, image.convert("RGBA")).convert("L"))


def image_format(path: Path) -> str:
    """Pillow's name for the format that a file name asks for; PNG if it has no extension."""
    name = Image.registered_extensions().get(path.suffix.lower() or ".png")
    try:
        Image.new("L", (1, 1)).save(io.BytesIO(), name or "")
    except (KeyError, OSError, ValueError):
        raise ValueError(f"cannot save a picture as {path.suffix}; end {path} in .png") from None
    return str(name)


def comparison(original: Bits, decoded: bytes, channel: Channel, seed: int, form: str) -> bytes:
    """An image file with the original, an uncoded transmission and the decoded pixels."""
    uncoded = at_face_value(channel, channel.transmit(original, np.random.default_rng([seed, 3])))
    pixels = np.unpackbits(np.frombuffer(decoded, np.uint8), count=original.size)
    panels = {"Original": original}
    for name, bits in {"Uncoded": uncoded, "Decoded": pixels.reshape(original.shape)}.items():
        panels[f"{name}: {np.count_nonzero(bits != original):,} wrong"] = bits
    file = io.BytesIO()
    _side_by_side(panels).save(file, form)
    return file.getvalue()


def _side_by_side(panels: dict[str, Array]) -> Image.Image:
    height, width = panels["Original"].shape
    scale = max(1, min(math.ceil(_LEAST_PANEL_WIDTH / width), _LARGEST_ENLARGEMENT // height))
    room = max(width * scale, _LEAST_PANEL_WIDTH)
    gap = room // 32
    sheet = Image.new("L", (len(panels) * (room + gap) + gap, height * scale + 5 * gap), 225)
    font = ImageFont.load_default(1.8 * gap)
    for place, (caption, bits) in enumerate(panels.items()):
        shades = np.array([255, 0, 128], np.uint8)[bits.astype(np.int8)]  # an erasure is grey
        left = gap + place * (room + gap)
        sheet.paste(Image.fromarray(shades.repeat(scale, 0).repeat(scale, 1)), (left, 4 * gap))
        ImageDraw.Draw(sheet).text((left, gap), caption, fill=0, font=font)
    return sheet
