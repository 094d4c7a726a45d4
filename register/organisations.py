"""An administrator says which sites are one organisation, and who may use its register."""

from collections.abc import Collection

from accounts.models import User
from audit.attribution import attributed
from register.keys import key_fits
from register.models import Membership, Organisation, OrganisationSite, Participation
from register.sealing import WRONG_KEY, Vault
from studies.models import Site
from vcflow.common.refusals import NotPermitted, Refusal, clean_text


def ensure_administrator(actor: User) -> None:
    if not (actor.is_active and actor.is_superuser) and actor.kind == User.Kind.PERSON:
        raise NotPermitted("Only an administrator sets up patient registers.")


def save_organisation(
    *,
    organisation: Organisation | None = None,
    name: str,
    sites: Collection[Site],
    members: Collection[User],
    actor: User,
) -> Organisation:
    ensure_administrator(actor)
    with attributed(actor, role="Administrator"):
        name = clean_text(name, field="name", missing="Name the organisation.", limit=200)
        others = Organisation.objects.exclude(pk=organisation.pk if organisation else 0)
        if others.filter(name__iexact=name).exists():
            raise Refusal(f"There is already an organisation named “{name}”.", field="name")
        if organisation is None:
            if not key_fits():
                raise Refusal(WRONG_KEY)
            organisation = Organisation.objects.create(name=name, key_check=0)
            organisation.key_check = Vault(organisation.pk).check
            organisation.save(update_fields=["key_check"])
        organisation.name = name
        organisation.save(update_fields=["name"])
        _set_sites(organisation, sites)
        organisation.memberships.exclude(user__in=members).delete()
        for user in members:
            Membership.objects.get_or_create(organisation=organisation, user=user)
        return organisation


def _set_sites(organisation: Organisation, sites: Collection[Site]) -> None:
    if taken := OrganisationSite.objects.filter(site__in=sites).exclude(organisation=organisation).first():
        raise Refusal(
            f"Site {taken.site.code} of {taken.site.study} belongs to {taken.organisation}.", field="sites"
        )
    leaving = organisation.site_links.exclude(site__in=sites)
    if Participation.objects.filter(is_undone=False, participant__site__in=leaving.values("site")).exists():
        raise Refusal(
            "A site cannot be taken out while its participants are linked to the register.", field="sites"
        )
    leaving.delete()
    for site in sites:
        OrganisationSite.objects.get_or_create(organisation=organisation, site=site)
