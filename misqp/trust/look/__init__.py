"""The last look: what a point must pass before it is called a local minimum.

A run stops when its own model sees no gain, and that model rests on guessed scales, B and a learnt structure. The look
trusts none of them. It measures afresh, and counts as a gain only what it has evaluated.
"""

from misqp.trust.look.conclusion import conclude

__all__ = ["conclude"]
