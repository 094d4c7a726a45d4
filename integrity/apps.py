from django.apps import AppConfig
from django.db.models.signals import post_migrate, pre_migrate


class IntegrityConfig(AppConfig):
    name = "integrity"

    def ready(self) -> None:
        from integrity.roles import ensure_may_migrate, renew_rights

        pre_migrate.connect(ensure_may_migrate, sender=self)
        post_migrate.connect(renew_rights, sender=self)
