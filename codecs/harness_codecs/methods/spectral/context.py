"""What the network is told about a sample, and how its answer is used. All of it is in integers.

Taps are signed values, which the network weighs into a prediction. Features are logarithms of
sizes, from which it chooses those weights and the distribution of the error.
"""

import numpy as np

from harness_codecs.core.compiled import jit
from harness_codecs.methods.spectral.lattice import NEIGHBOURS
from harness_codecs.methods.spectral.trellis import (
    SCALES,
    SCALES_PER_OCTAVE,
    SHAPES,
    STEP,
    UNIT_SCALE,
)

LOCAL_FEATURES, FEATURES = 25, 32  # the rest are the same for a whole pass
TAPS = NEIGHBOURS + 2
SCALE, SHAPE, OUTPUTS = TAPS, TAPS + 1, TAPS + 2  # the first outputs are the taps' weights
OCTAVE, MAX_FEATURE = 16, 255
ANCHOR = 0  # the feature that the scale is relative to
OUTPUT_BITS, TAP_WEIGHT_BITS = 14, 16  # binary places
# A pixel's record: the size of its error in this component and the two before, and a fast and a
# slow mean of that size over earlier components, relative to the whole level's.
NOW, LAST, BEFORE_LAST, FAST, SLOW = range(5)
MAX_SIZE = 2**24
_ADAPTIVE_BITS = 16
MAX_ADAPTIVE_WEIGHT = 1 << _ADAPTIVE_BITS


@jit(error_model="numpy")
def log_size(size: int | np.int64) -> int:
    """About OCTAVE x log2(size / STEP): a float32's exponent and first four bits of mantissa."""
    bits = np.float32(size + STEP // 8).view(np.int32)
    return min((int(bits) >> 19) - (127 + 6) * OCTAVE, MAX_FEATURE)


@jit(error_model="numpy")
def gather(
    values: np.ndarray,
    records: np.ndarray,
    adaptive_weights: np.ndarray,
    positions: np.ndarray,
    neighbours: np.ndarray,
    is_pixel: np.ndarray,
    shared: np.ndarray,
    features: np.ndarray,
    taps: np.ndarray,
    bases: np.ndarray,
) -> None:
    """Fill the last three. `is_pixel` marks neighbours that hold brightness rather than detail."""
    near_pixels = is_pixel[0] + is_pixel[1] + is_pixel[2] + is_pixel[3]
    for at in range(len(positions)):
        base = 0
        for each in range(4):
            base += is_pixel[each] * values[neighbours[at, each]]
        bases[at] = base = base >> near_pixels // 2  # there are two or four
        adapted = 0
        for each in range(NEIGHBOURS):
            tap = values[neighbours[at, each]] - is_pixel[each] * base
            taps[at, each] = tap = min(max(tap, -MAX_SIZE), MAX_SIZE)
            adapted += adaptive_weights[at, each] * tap
        inner = middle = outer = near = far = last = fast = slow = 0
        for each in range(4):
            inner += abs(taps[at, each])
            middle += abs(taps[at, 4 + each])
        for each in range(8):
            other = neighbours[at, each]
            outer += abs(taps[at, 8 + each])
            near += records[other, NOW]
            far += records[neighbours[at, 8 + each], NOW]
            last += records[other, LAST]
            fast += records[other, FAST]
            slow += records[other, SLOW]
            features[at, 17 + each] = log_size(np.int64(records[other, NOW]))
        spread = (inner + middle + outer) >> 2
        taps[at, NEIGHBOURS] = min(max(adapted >> _ADAPTIVE_BITS, -MAX_SIZE), MAX_SIZE)
        taps[at, NEIGHBOURS + 1] = min(max(base, -spread), spread)
        here = positions[at]
        # Features 0 to 12 are these, 13 to 16 its own record, and 17 to 24 were set above.
        sizes = (
            *(near >> 3, far >> 3, last >> 3, fast >> 3, slow >> 3),
            *(inner >> 2, middle >> 2, outer >> 3, abs(base), abs(adapted) >> _ADAPTIVE_BITS),
            abs(np.int64(taps[at, 0] - taps[at, 3])),
            abs(np.int64(taps[at, 1] - taps[at, 2])),
            abs(np.int64(taps[at, 0] + taps[at, 3] - taps[at, 1] - taps[at, 2])),
        )
        for each in range(13):
            features[at, each] = log_size(sizes[each])
        for each in range(4):
            features[at, 13 + each] = log_size(np.int64(records[here, LAST + each]))
        for each in range(FEATURES - LOCAL_FEATURES):
            features[at, LOCAL_FEATURES + each] = shared[each]


@jit(error_model="numpy")
def predict(
    outputs: np.ndarray,
    features: np.ndarray,
    taps: np.ndarray,
    step: int,
    means: np.ndarray,
    classes: np.ndarray,
) -> None:
    """Add the weighted taps to `means`, and choose each sample's tables for a pass's `step`."""
    coarser = (step - STEP) * (23 << OUTPUT_BITS - 3) // (step + STEP)  # about log2(step / STEP)
    for at in range(len(means)):
        total = 1 << TAP_WEIGHT_BITS - 1
        for each in range(TAPS):
            total += int(outputs[at, each]) * taps[at, each]
        means[at] += total >> TAP_WEIGHT_BITS
        octaves = int(outputs[at, SCALE]) + (int(features[at, ANCHOR]) << OUTPUT_BITS) // OCTAVE
        scale = (SCALES_PER_OCTAVE * (octaves - coarser) >> OUTPUT_BITS) + UNIT_SCALE
        shape = (int(outputs[at, SHAPE]) >> OUTPUT_BITS) + 1
        classes[at] = SHAPES * min(max(scale, 0), SCALES - 1) + min(max(shape, 0), SHAPES - 1)


@jit(error_model="numpy")
def learn(
    values: np.ndarray,
    records: np.ndarray,
    adaptive_weights: np.ndarray,
    positions: np.ndarray,
    taps: np.ndarray,
    means: np.ndarray,
    max_weight: int,
) -> int:
    """Record a pass's errors, and return their mean size.

    A pixel tends to lean on the same neighbours in every component. Its weights on them are
    learned from component to component by leaky normalised least mean squares. Where the network
    weighs them negatively they feed on their own error, and only `max_weight` stops their growth.
    """
    total = 0
    for at in range(len(positions)):
        error = min(max(values[positions[at]] - means[at], -MAX_SIZE), MAX_SIZE)
        records[positions[at], NOW] = abs(error)
        total += abs(error)
        energy = 16 * STEP**2
        for each in range(NEIGHBOURS):
            energy += np.int64(taps[at, each]) * taps[at, each]
        gain = (error << _ADAPTIVE_BITS + 19) // energy
        for each in range(NEIGHBOURS):
            weight = adaptive_weights[at, each]
            moved = weight + (gain * taps[at, each] >> 20) - (weight >> 4)
            adaptive_weights[at, each] = min(max(moved, -max_weight), max_weight)
    return total // len(positions)


@jit(error_model="numpy")
def age(records: np.ndarray, count: int) -> None:
    """Close component number `count`, from 1."""
    total = 0
    for at in range(len(records)):
        total += records[at, NOW]
    gain = (4 * STEP << 24) // (total // len(records) + STEP // 2)
    fast, slow = 2**12 // min(count, 4), 2**12 // min(count, 24)
    for at in range(len(records)):
        relative = records[at, NOW] * gain >> 24
        records[at, FAST] += (relative - records[at, FAST]) * fast + 2**11 >> 12
        records[at, SLOW] += (relative - records[at, SLOW]) * slow + 2**11 >> 12
        records[at, BEFORE_LAST] = records[at, LAST]
        records[at, LAST] = records[at, NOW]
        records[at, NOW] = 0
