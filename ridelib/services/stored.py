"""Policies from their names, and from the files that `Policy.save` writes."""

from ridelib._base.archives import read_archive
from ridelib._base.calls import made_from_call
from ridelib._base.checks import one_of
from ridelib._base.files import PathLike
from ridelib.services.deferred.policy import Deferred
from ridelib.services.direct.lookahead.policy import Lookahead
from ridelib.services.direct.paper import Nearest, Weighted
from ridelib.services.policy import FittedOn, Policy
from ridelib.services.pooling.policy import Pooling, Private

_BUILT_IN: dict[str, type[Policy]] = {
    kind.__name__.lower(): kind
    for kind in (Nearest, Weighted, Lookahead, Deferred, Pooling, Private)
}


def parse_policy(policy: str | Policy) -> Policy:
    """The inverse of `Policy.name`, for the built-in policies. Nothing in the text is run."""
    if isinstance(policy, Policy):
        return policy
    name = str(policy).strip().partition("(")[0]
    kind = _BUILT_IN[one_of("policy", name.lower(), _BUILT_IN)]
    return made_from_call(kind, str(policy), "the policy")


def load_policy(path: PathLike) -> Policy:
    """Read a policy that `policy.save` has written. Nothing in the file is run.

    Args:
        path: The file.

    Returns:
        The policy with its fit, which is good for the points and walking limits that it was made
        with, and for no others.

    Raises:
        ValueError: If the file is damaged, or is no policy.

    Example:
        >>> import tempfile
        >>> import ridelib as rl
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     rl.Nearest(delay_s=60).save(f"{folder}/policy.npz")
        ...     rl.load_policy(f"{folder}/policy.npz").name
        'Nearest(delay_s=60)'
    """
    header, tables = read_archive(path, "policy", "policy.save")
    policy = parse_policy(header["policy"])
    if fit := header["fitted_on"]:
        policy._restore(
            tables, FittedOn(fit["points_digest"], fit["settings"], frozenset(fit["hours"]))
        )
    elif tables:
        policy._restore(tables, None)
    return policy
