"""Codecs for the tests: one honest, and a twin of it for each way to fail or to cheat."""

import ctypes
import hashlib
import os
import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np

from harness_codecs import About, Accepts, Codec, Filter, Layout, Networks, Quality, Unsupported


class Deflate(Codec):
    quality = Quality(worst=7, best=0)

    def encode(self, pixels: np.ndarray, layout: Layout, quality: float) -> bytes:
        shift = round(quality)
        return bytes([shift]) + zlib.compress((pixels >> shift).tobytes())

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        kept = np.frombuffer(zlib.decompress(data[1:]), layout.dtype).reshape(layout.shape)
        return kept << data[0]


class Bounded(Deflate):
    def error_bound(self, layout, quality):
        return 2 ** round(quality) - 1


class Cited(Deflate):
    about = About("Shift & Deflate", "on board", "A test's own codec", lines=1)


class Lossless(Deflate):
    quality = None


class LosslessOnEvenSizes(Lossless):
    def decode(self, data, layout):
        pixels = super().decode(data, layout)
        return pixels[:, ::-1, ::-1] if layout.width % 2 else pixels


class Padded(Deflate):
    def __init__(self, extra: int = 0, pause: float = 0):
        self.extra, self.pause = extra, pause

    def encode(self, pixels, layout, quality):
        time.sleep(self.pause)
        return super().encode(pixels, layout, quality) + bytes(self.extra)


class EightBitColour(Deflate):
    accepts = Accepts(bands=(3,), max_bit_depth=8, signed=False)

    def encode(self, pixels, layout, quality):
        assert (layout.bands, layout.dtype) == (3, np.uint8)
        return super().encode(pixels, layout, quality)


class WithNetworks(Deflate):
    def __init__(self, fourier: bool = False):
        self.fourier = fourier

    def networks(self, height, width):
        import torch

        down, up = torch.nn.Conv2d(1, 8, 3, 2, 1), torch.nn.Conv2d(1, 1, 5, padding=2)
        x = torch.ones(1, 1, height, width)
        return Networks(lambda: torch.fft.fft2(x) if self.fourier else down(x), lambda: up(x))


class Faulty(Deflate):
    """Misbehaves at quality 3 on an image 20 wide, and works otherwise."""

    def __init__(self, fault: str, stage: str = "encode", pids: str = ""):
        self.fault, self.stage, self.pids = fault, stage, pids

    def encode(self, pixels, layout, quality):
        if self.stage == "encode" and quality == 3 and layout.width == 20:
            self.misbehave(pixels)
        return super().encode(pixels, layout, quality)

    def decode(self, data, layout):
        if self.stage == "decode" and data[0] == 3 and layout.width == 20:
            self.misbehave(None)
        return super().decode(data, layout)

    def misbehave(self, pixels):
        match self.fault:
            case "raise":
                raise RuntimeError("out of luck")
            case "abort":
                print("last words", flush=True)
                os.abort()
            case "exit":
                sys.exit(0)
            case "hang":
                child = subprocess.Popen(["sleep", "600"])
                if self.pids:
                    Path(self.pids, f"{os.getpid()} {child.pid}").touch()
                ctypes.PyDLL(None).sleep(600)  # holding the interpreter, as stuck C code does
            case "print":
                print("{not json" * 100_000)
                os.write(1, b"\xff nor this\n")
            case "flood":
                for _ in range(300):
                    os.write(1, bytes(2**20))
                os.write(2, b"\nstored: %d" % os.fstat(1).st_size)
                os.abort()
            case "fork":
                if not (child := os.fork()):
                    raise RuntimeError("the child's own trouble")
                while not os.waitpid(child, os.WNOHANG)[0]:
                    time.sleep(0.01)
            case "mutate":
                pixels += 1
            case "hog":
                self.hoard = [np.ones(10**7) for _ in range(12)]


class Stash(Deflate):
    """Sends a key, and leaves the image where it hopes that the decoder can fetch it."""

    memory: dict = {}  # noqa: RUF012

    def __init__(self, where: str, folder: str = ""):
        self.where, self.folder = where, folder

    def encode(self, pixels, layout, quality):
        data = super().encode(pixels, layout, quality)
        key = hashlib.sha256(data).hexdigest()
        if self.where == "module":
            self.memory[key] = data
        elif self.where == "environment":
            os.environ[key] = data.hex()
        else:
            self.file(key).write_bytes(data)
        return key.encode() + bytes(40 * (8 - round(quality)))

    def decode(self, data, layout):
        key = data[:64].decode()
        if self.where == "module":
            return super().decode(self.memory[key], layout)
        if self.where == "environment":
            return super().decode(bytes.fromhex(os.environ[key]), layout)
        return super().decode(self.file(key).read_bytes(), layout)

    def file(self, key):
        return Path({"cwd": ".", "tmp": tempfile.gettempdir()}.get(self.where, self.folder), key)


class Smuggler(Deflate):
    class Stream(bytes):
        pass

    def encode(self, pixels, layout, quality):
        stream = self.Stream(b"1")
        stream.pixels = pixels
        return stream

    def decode(self, data, layout):
        return data.pixels


class Flawed(Deflate):
    def __init__(self, flaw: str):
        self.flaw = flaw
        if flaw == "backwards":
            self.quality = Quality(worst=0, best=3)

    def encode(self, pixels, layout, quality):
        if self.flaw == "tiny" and layout.width == 1:
            raise IndexError("too small")
        if self.flaw == "constant":
            1 / int(np.ptp(pixels.astype(int)))
        if self.flaw == "narrow" and 0 < np.ptp(pixels.astype(int)) < 4:
            pixels = ~pixels
        if self.flaw == "wrap" and len(np.unique(pixels)) == 2 and layout.height > 50:
            pixels = pixels + 1
        stream = super().encode(pixels, layout, 0 if self.flaw == "deaf" else quality)
        return stream + (os.urandom(4) if self.flaw == "random" else b"")

    def encode_at_rate(self, pixels, layout, bps):
        return super().encode_at_rate(pixels, layout, bps * (2 if self.flaw == "rate" else 1))

    def decode(self, data, layout):
        pixels = super().decode(data, layout)
        if self.flaw == "threads" and os.environ["OMP_NUM_THREADS"] != "1":
            return pixels ^ 4
        if self.flaw == "weak":
            return layout.cast(0.4 * pixels + 0.6 * pixels.mean())
        if self.flaw == "axes":
            return pixels.swapaxes(1, 2).reshape(layout.shape)
        wrong = {"shape": pixels[0], "dtype": pixels.astype(float), "blank": pixels * 0}
        return wrong.get(self.flaw, pixels)

    def error_bound(self, layout, quality):
        return 0 if self.flaw == "boast" else None


def mean_of_neighbours(values):
    padded = np.pad(values.astype(float), ((0, 0), (1, 1), (1, 1)), "edge")
    return np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (1, 2)).mean(axis=(3, 4))


class Blur(Filter):
    """A 3 x 3 mean."""

    accepts = Accepts(bands=(1,))

    def __init__(self, flaw: str = "", pause: float = 0):
        self.flaw, self.pause = flaw, pause

    def apply(self, pixels, layout):
        assert layout.bands == len(pixels) == 1
        time.sleep(self.pause)
        if self.flaw == "mutate":
            pixels += 1
        dither = np.random.default_rng().random(pixels.shape) / 2 if self.flaw == "random" else 0
        return mean_of_neighbours(pixels) + dither


class Multilook(Filter):
    accepts = Accepts(complex=True)

    def __init__(self, flaw: str = ""):
        self.flaw = flaw

    def apply(self, pixels, layout):
        if layout.dtype.kind != "c":
            raise Unsupported("it needs complex data")
        image = np.sqrt(mean_of_neighbours(np.abs(pixels) ** 2))
        wrong = {"flat": np.full_like(image, image.mean()), "calibrated": image.clip(0.01, 10)}
        return wrong.get(self.flaw, image)

    def output_layout(self, layout):
        return Layout(layout.shape, np.float32, None)


class Raw(Codec):
    """The samples as they are, so that what a link does to them can be worked out."""

    def encode(self, pixels, layout, quality):
        return pixels.tobytes()

    def decode(self, data, layout):
        return np.frombuffer(data, layout.dtype).reshape(layout.shape)


class Fragile(Raw):
    """Notices any damage by a checksum, and then misbehaves."""

    def __init__(self, fault: str = "raise"):
        self.faulty = Faulty(fault)

    def encode(self, pixels, layout, quality):
        return pixels.tobytes() + zlib.crc32(pixels.tobytes()).to_bytes(4)

    def decode(self, data, layout):
        if zlib.crc32(data[:-4]).to_bytes(4) != data[-4:]:
            self.faulty.misbehave(None)
        return super().decode(data[:-4], layout)
