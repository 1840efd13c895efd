"""The method for problems whose functions may be called at fractional integers. Its memory follows the nonzeros."""
