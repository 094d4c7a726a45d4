from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("casebook", "0001_initial"),
        ("participants", "0002_states"),
    ]

    operations = [
        # They are derived, and the next refresh stores them again.
        migrations.RunSQL(
            "TRUNCATE casebook_summary, casebook_listedvisit, casebook_waitingform", migrations.RunSQL.noop
        ),
        migrations.DeleteModel(
            name="SiteTotals",
        ),
        migrations.RemoveIndex(
            model_name="listedvisit",
            name="visits_by_day",
        ),
        migrations.RemoveIndex(
            model_name="listedvisit",
            name="visits_by_stage",
        ),
        migrations.RemoveIndex(
            model_name="listedvisit",
            name="visits_ahead",
        ),
        migrations.RemoveField(
            model_name="waitingform",
            name="is_started",
        ),
        migrations.AddField(
            model_name="listedvisit",
            name="folded_code",
            field=models.TextField(default=""),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="listedvisit",
            name="mark",
            field=models.PositiveSmallIntegerField(
                help_text="What the calendar shows on that day, as its place in `worklists.rows.MARKS`.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="summary",
            name="folded_code",
            field=models.TextField(default="", help_text="In the case in which it is searched."),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="summary",
            name="valid_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="waitingform",
            name="folded_code",
            field=models.TextField(default=""),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="waitingform",
            name="visit_id",
            field=models.BigIntegerField(help_text="Null unless the form is started.", null=True),
        ),
        migrations.AlterField(
            model_name="summary",
            name="computed_for",
            field=models.DateField(help_text="The day at the participant's site.", null=True),
        ),
        migrations.AddIndex(
            model_name="listedvisit",
            index=models.Index(
                fields=["study_id", "day", "mark", "code", "id"],
                include=("site_id", "folded_code"),
                name="visits_by_day",
            ),
        ),
        migrations.AddIndex(
            model_name="listedvisit",
            index=models.Index(
                condition=models.Q(("stage", ""), _negated=True),
                fields=["study_id", "stage", "closes", "code", "id", "opens", "site_id"],
                name="visits_by_stage",
            ),
        ),
        migrations.AddIndex(
            model_name="listedvisit",
            index=models.Index(
                models.F("study_id"),
                models.OrderBy(models.F("closes"), descending=True, nulls_last=True),
                models.F("code"),
                models.F("id"),
                condition=models.Q(("stage", "missed")),
                name="visits_missed",
            ),
        ),
        migrations.AddIndex(
            model_name="listedvisit",
            index=models.Index(
                condition=models.Q(("opens__lt", models.F("closes")), ("stage__in", ["week", "later"])),
                fields=["study_id", "opens", "code", "id"],
                include=("site_id", "folded_code"),
                name="visits_opening",
            ),
        ),
        migrations.AddIndex(
            model_name="summary",
            index=models.Index(
                fields=["site_id"],
                include=(
                    "participant",
                    "folded_code",
                    "state",
                    "is_due",
                    "is_overdue",
                    "has_queries",
                    "awaits_signature",
                    "has_missed",
                    "visits_week",
                    "visits_later",
                    "visits_overdue",
                    "visits_missed",
                    "visits_outside",
                    "visits_unscheduled",
                    "visits_to_verify",
                    "forms_start",
                    "forms_progress",
                    "forms_reopened",
                ),
                name="summaries_counted",
            ),
        ),
    ]
