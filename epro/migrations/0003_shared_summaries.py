from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("epro", "0002_listed_task"),
    ]

    operations = [
        # They are derived, and the next refresh stores them again.
        migrations.RunSQL("TRUNCATE epro_summary, epro_listedtask", migrations.RunSQL.noop),
        migrations.RemoveField(
            model_name="listedtask",
            name="status",
        ),
        migrations.AddField(
            model_name="listedtask",
            name="code",
            field=models.TextField(default=""),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="listedtask",
            name="folded_code",
            field=models.TextField(default=""),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="listedtask",
            name="site_id",
            field=models.BigIntegerField(default=0),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="listedtask",
            name="study_id",
            field=models.BigIntegerField(default=0),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="summary",
            name="code",
            field=models.TextField(default=""),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="summary",
            name="computed_for",
            field=models.DateField(help_text="The day at the participant's site.", null=True),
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
        migrations.AlterField(
            model_name="listedtask",
            name="expires",
            field=models.DateTimeField(),
        ),
        migrations.AlterField(
            model_name="listedtask",
            name="urgency",
            field=models.PositiveSmallIntegerField(
                help_text="The status, as its place in `epro.summaries.URGENCY`."
            ),
        ),
        migrations.AlterField(
            model_name="summary",
            name="valid_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddIndex(
            model_name="listedtask",
            index=models.Index(
                fields=["study_id", "urgency", "expires", "code", "id"],
                include=("site_id", "folded_code"),
                name="tasks_by_urgency",
            ),
        ),
    ]
