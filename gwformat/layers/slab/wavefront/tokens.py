"""An error is coded as a token and some raw bits. Tokens are coded by tabled asymmetric numeral systems (tANS).

Each lane has a state, which is a slot of a table. In each context every slot belongs to a token, and a token has slots
in proportion to its probability. A reader takes the token of its slot, and then a few bits that lead to its next slot.
"""

import numpy as np

from gwformat.layers.slab.wavefront.syntax import Model
from gwformat.runtime.kernels import inlined, subkernel, whole
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import bit_length

# So many raw bits at most are read together with a state's bits, and the rest in a second round. Both then lie within
# the 32-bit word that starts at their first byte.
MOST_EARLY_BITS = 13


@inlined
def token_of(folded: int) -> int:
    """Return the token of a folded error, which gives its length and its three highest bits."""
    raw = bit_length(folded >> 3)
    return 4 * raw + (folded >> raw)


@inlined
def raw_bits_of(token: int) -> int:
    return max((token >> 2) - 1, 0)


@subkernel
def share_slots(model: Model, context: int, shares: Array1[np.int64]) -> None:
    """Fill `shares` with each token's number of slots in a context.

    Token 0 has all the slots of a context that is not in use, and so leaves a state as it is. Idle lanes rely on that.
    """
    weight_left = tokens_left = 0
    for token in range(model.fields.tokens):
        root = whole(model.roots[context, token]) if context < model.fields.contexts else 0
        shares[token] = root * root
        weight_left, tokens_left = weight_left + root * root, tokens_left + min(root, 1)
    slots_left = 1 << whole(model.fields.precision)
    for token in range(model.fields.tokens - 1, -1, -1):
        weight = shares[token]
        if weight:
            fair = (weight * slots_left + weight_left // 2) // weight_left
            shares[token] = min(max(fair, 1), slots_left - tokens_left + 1)
            slots_left, weight_left, tokens_left = slots_left - shares[token], weight_left - weight, tokens_left - 1
    shares[0] += slots_left


@inlined
def spread_tokens(model: Model, shares: Array1[np.int64], owners: Array1[np.uint8]) -> None:
    """Fill `owners` with the token of each slot. An odd stride scatters each token's slots over the whole table."""
    slots, slot = 1 << whole(model.fields.precision), 0
    for token in range(model.fields.tokens):
        for _ in range(shares[token]):
            owners[slot] = token
            slot = (slot + (slots >> 1) + (slots >> 3) + 3) & (slots - 1)
