from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("journeys", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="SiteTotals",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.IntegerField(help_text="A `journeys.summaries.Kind`.")),
                ("study_id", models.BigIntegerField()),
                ("site_id", models.BigIntegerField()),
                ("computed_for", models.DateField(help_text="The earliest of theirs.", null=True)),
                ("valid_until", models.DateTimeField(help_text="The earliest of theirs.", null=True)),
                ("totals", models.JSONField()),
            ],
            options={
                "verbose_name_plural": "site totals",
                "constraints": [
                    models.UniqueConstraint(fields=("study_id", "kind", "site_id"), name="one_total_per_site")
                ],
            },
        ),
    ]
