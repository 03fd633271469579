"""Before its cells are seen, how likely is each cluster? Each answer is a ``Membership``."""

from phenon.model.membership.groups import Groups
from phenon.model.membership.known import Known
from phenon.model.membership.logit import Logit
from phenon.model.membership.membership import Membership
from phenon.model.membership.shares import Shares

__all__ = ["MEMBERSHIPS", "Groups", "Known", "Logit", "Membership", "Shares"]

# Those that outside variables bring, in the order in which one may build on another.
MEMBERSHIPS: tuple[type[Membership], ...] = (Logit, Groups, Known)
