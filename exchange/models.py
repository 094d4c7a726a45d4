from exchange.api.models import AnsweredRequest, ApiToken
from exchange.exports.models import Export
from exchange.imports.models import Import
from exchange.standards.omop.models import Concept, Vocabulary

__all__ = ["AnsweredRequest", "ApiToken", "Concept", "Export", "Import", "Vocabulary"]
