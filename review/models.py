"""Each part of review keeps its models beside its code. Django finds them here."""

from review.backlog_models import Backlog
from review.coding.models import Coding, Dictionary, Term
from review.locks.models import Lock
from review.signature_models import Signature, SignatureRequest
from review.verification.models import Verification, VerificationPlan

__all__ = [
    "Backlog",
    "Coding",
    "Dictionary",
    "Lock",
    "Signature",
    "SignatureRequest",
    "Term",
    "Verification",
    "VerificationPlan",
]
