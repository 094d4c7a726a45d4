"""Restores a release's backup, backs the copy up again, and prints what the product reads from it."""

import json
import sys

from vcflow import cli


def vcflow(*arguments):
    sys.argv = ["vcflow", *arguments]
    cli.main()


def read_back():
    from accounts.keeping import decrypt
    from accounts.models import SecondFactor, User
    from capture.models import FormResponse
    from register.models import Person
    from register.sealing import Vault
    from review.content import digest_of
    from review.models import SignatureRequest
    from tests.studies import PASSWORD

    signed, person = SignatureRequest.objects.get(outcome="signed"), Person.objects.earliest("pk")
    return {
        "answers": FormResponse.objects.get(key="notes").data,
        "signature holds": digest_of(signed.visit) == signed.digest,
        "password works": User.objects.get(username="monitor").check_password(PASSWORD),
        "app key opens": bool(decrypt(SecondFactor.objects.get(kind="app").secret)),
        "register": Vault(person.organisation_id).open(person.sealed),
    }


if __name__ == "__main__":
    backup, again = sys.argv[1:]
    vcflow("restore", backup)
    print(json.dumps(read_back()))
    vcflow("backup", again)
