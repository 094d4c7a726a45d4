import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("participants", "0002_states"),
        ("review", "0003_enforce_locks"),
    ]

    operations = [
        migrations.CreateModel(
            name="Backlog",
            fields=[
                ("revision", models.PositiveIntegerField()),
                ("computed_for", models.DateField(help_text="The day at the participant's site.", null=True)),
                ("valid_until", models.DateTimeField(null=True)),
                ("study_id", models.BigIntegerField()),
                ("site_id", models.BigIntegerField(db_index=True)),
                ("code", models.TextField()),
                ("folded_code", models.TextField(help_text="In the case in which it is searched.")),
                (
                    "participant",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="backlog",
                        serialize=False,
                        to="participants.participant",
                    ),
                ),
                ("drafts", models.PositiveIntegerField()),
                ("queries", models.PositiveIntegerField()),
                (
                    "verify",
                    models.PositiveIntegerField(help_text="Whether or not the plan samples the participant."),
                ),
                ("deviations", models.PositiveIntegerField()),
                ("signatures", models.PositiveIntegerField()),
                (
                    "terms",
                    models.JSONField(help_text="Their `uses`, and the `designs` that they were read under."),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
    ]
