"""For testing plugins: a site on a virtual clock, and the checks that every plugin should pass."""

from carecue.testing.contract import check_contract
from carecue.testing.home import Home

__all__ = ["Home", "check_contract"]
