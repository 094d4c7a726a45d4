from django.apps import AppConfig
from django.db.models.signals import post_migrate


class IntegrityConfig(AppConfig):
    name = "integrity"

    def ready(self) -> None:
        from integrity.roles import renew_rights

        post_migrate.connect(renew_rights, sender=self)
