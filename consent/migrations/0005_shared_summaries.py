from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("consent", "0004_summary"),
        ("participants", "0002_states"),
    ]

    operations = [
        # They are derived, and the next refresh stores them again.
        migrations.RunSQL("TRUNCATE consent_summary", migrations.RunSQL.noop),
        migrations.RemoveField(
            model_name="summary",
            name="status",
        ),
        migrations.AddField(
            model_name="summary",
            name="code",
            field=models.TextField(default=""),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="summary",
            name="folded_code",
            field=models.TextField(default="", help_text="In the case in which it is searched."),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="summary",
            name="site_id",
            field=models.BigIntegerField(db_index=True, default=0),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="summary",
            name="study_id",
            field=models.BigIntegerField(default=0),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="summary",
            name="urgency",
            field=models.PositiveSmallIntegerField(
                help_text="The status, as its place in `consent.summaries.ORDER`. Null if none is required.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="summary",
            name="valid_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AlterField(
            model_name="summary",
            name="computed_for",
            field=models.DateField(help_text="The day at the participant's site.", null=True),
        ),
        migrations.AddIndex(
            model_name="summary",
            index=models.Index(
                fields=["study_id", "urgency", "code", "participant"],
                include=("site_id",),
                name="consents_by_urgency",
            ),
        ),
    ]
