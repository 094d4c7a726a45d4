from importlib import import_module

from django.db import migrations, models

# Sixteen bytes of SHA-256.
DIGEST = """
CREATE FUNCTION vcflow_digest(content text) RETURNS bytea LANGUAGE sql STABLE AS $$
    SELECT substr(sha256(convert_to(content, 'UTF8')), 1, 16)
$$;
"""

# It runs with its owner's rights, so that the application's role needs none to write to the trail.
AUDIT = """
CREATE OR REPLACE FUNCTION vcflow_audit() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET timezone = 'UTC' AS $$
DECLARE
    context jsonb := nullif(current_setting('vcflow.attribution', true), '')::jsonb;
    ignored text[] := TG_ARGV[0];
    expanded text[] := TG_ARGV[1];
    concealed text[] := TG_ARGV[2];
    digested text[] := concealed;
    was jsonb := to_jsonb(OLD);
    becomes jsonb := to_jsonb(NEW);
    whole jsonb := coalesce(becomes, was);
    left_out text[] := ignored || expanded || concealed || '{id}';
    changes jsonb;
    digests jsonb;
    blanks jsonb;
    name text;
    earlier jsonb;
    later jsonb;
    row_before bytea;
    row_after bytea;
BEGIN
    IF TG_OP = 'INSERT' THEN
        SELECT coalesce(jsonb_object_agg(key, jsonb_build_array(NULL, value)), '{}') INTO changes
        FROM jsonb_each(becomes - left_out) WHERE value <> 'null' AND value <> '""';
    ELSE
        SELECT coalesce(jsonb_object_agg(key, jsonb_build_array(value, becomes -> key)), '{}') INTO changes
        FROM jsonb_each(was - left_out) WHERE value <> coalesce(becomes -> key, 'null');
    END IF;

    FOREACH name IN ARRAY expanded LOOP
        earlier := was -> name;
        later := becomes -> name;
        CONTINUE WHEN earlier = later;
        IF TG_OP <> 'INSERT' THEN
            SELECT changes || coalesce(jsonb_object_agg(path, jsonb_build_array(old_one.value, new_one.value)), '{}')
            INTO changes
            FROM vcflow_flatten(earlier, name || '/') AS old_one
            FULL JOIN vcflow_flatten(later, name || '/') AS new_one USING (path)
            WHERE old_one.value IS DISTINCT FROM new_one.value;
        ELSIF jsonb_typeof(later) = 'object' AND NOT later ? '_id'
            AND NOT later @? 'strict $.* ? (@.type() == "object" || exists(@[0]._id))' THEN
            -- Most forms have no groups, and this is what an import waits for.
            SELECT changes || coalesce(jsonb_object_agg(name || '/' || key, jsonb_build_array(NULL, value)), '{}')
            INTO changes FROM jsonb_each(later);
        ELSE
            SELECT changes || coalesce(jsonb_object_agg(path, jsonb_build_array(NULL, value)), '{}')
            INTO changes FROM vcflow_flatten(later, name || '/');
        END IF;
    END LOOP;

    -- `audit.triggers.KEPT_WHOLE`: these rows never change, so even what their entries leave out is vouched for.
    IF TG_TABLE_NAME IN ('consent_allocation', 'epro_partresult', 'labs_delivery', 'review_signature') THEN
        digested := concealed || ignored;
        ignored := '{}';
    END IF;
    FOREACH name IN ARRAY digested LOOP
        earlier := nullif(was -> name, 'null');
        later := nullif(becomes -> name, 'null');
        CONTINUE WHEN earlier IS NOT DISTINCT FROM later OR (TG_OP = 'INSERT' AND later = '""');
        digests := coalesce(digests, '{}') || jsonb_build_object(name, jsonb_build_array(
            encode(vcflow_digest(nullif(earlier, '""')::text), 'hex'),
            encode(vcflow_digest(nullif(later, '""')::text), 'hex')
        ));
        IF name = ANY (concealed) THEN
            changes := changes || jsonb_build_object(name, '[null, "(concealed)"]'::jsonb);
        END IF;
    END LOOP;

    IF TG_OP = 'UPDATE' AND changes = '{}' THEN
        RETURN NULL;
    END IF;
    IF context ->> 'username' IS NULL THEN
        RAISE EXCEPTION 'A write to % needs an actor.', TG_TABLE_NAME;
    END IF;

    blanks := jsonb_object(ignored, array_fill(NULL::text, ARRAY[cardinality(ignored)]));
    IF TG_OP <> 'INSERT' THEN
        row_before := vcflow_digest(jsonb_populate_record(OLD, blanks)::text);
    END IF;
    IF TG_OP <> 'DELETE' THEN
        row_after := vcflow_digest(jsonb_populate_record(NEW, blanks)::text);
    END IF;
    INSERT INTO audit_entry (
        actor_id, actor_username, actor_name, role, reason, action, subject, row_id, changes,
        study_id, participant_id, visit_id, row_before, row_after, concealed_digests
    ) VALUES (
        (context ->> 'actor_id')::bigint, context ->> 'username', context ->> 'name',
        context ->> 'role', context ->> 'reason',
        CASE TG_OP WHEN 'INSERT' THEN 'create' WHEN 'UPDATE' THEN 'change' ELSE 'remove' END,
        TG_TABLE_NAME, coalesce(whole ->> 'id', ''), changes,
        CASE TG_TABLE_NAME WHEN 'studies_study' THEN whole ->> 'id'
            ELSE coalesce(whole ->> 'study_id', context ->> 'study_id') END::bigint,
        CASE TG_TABLE_NAME WHEN 'participants_participant' THEN whole ->> 'id'
            ELSE coalesce(whole ->> 'participant_id', context ->> 'participant_id') END::bigint,
        CASE TG_TABLE_NAME WHEN 'journeys_visit' THEN whole ->> 'id' ELSE whole ->> 'visit_id' END::bigint,
        row_before, row_after, digests
    );
    RETURN NULL;
END $$;
"""

RECORD_EVENT = """
CREATE FUNCTION vcflow_record_event(
    event text, actor_id bigint, username text, name text, role text, changes jsonb,
    study_id bigint, participant_id bigint, visit_id bigint
) RETURNS void LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    IF to_regclass(quote_ident(event)) IS NOT NULL THEN
        RAISE EXCEPTION 'An event cannot have the name of a table.';
    END IF;
    INSERT INTO audit_entry (
        action, subject, actor_id, actor_username, actor_name, role, reason, row_id, changes,
        study_id, participant_id, visit_id
    ) VALUES ('event', event, actor_id, username, name, role, '', '', changes, study_id, participant_id, visit_id);
END $$;
"""

# Otherwise any role could put a temporary table in the trail's place, or hang the trigger on a table of its own.
CONFINE = """
REVOKE ALL ON FUNCTION vcflow_audit, vcflow_record_event FROM PUBLIC;
DO $$ BEGIN
    EXECUTE format('ALTER FUNCTION vcflow_audit SET search_path = %I, pg_temp', current_schema());
    EXECUTE format('ALTER FUNCTION vcflow_record_event SET search_path = %I, pg_temp', current_schema());
END $$;
"""

EARLIER_AUDIT = import_module("audit.migrations.0001_functions").AUDIT.replace("CREATE", "CREATE OR REPLACE")


class Migration(migrations.Migration):
    dependencies = [("audit", "0002_entry")]
    operations = [
        migrations.AddField("entry", "row_before", models.BinaryField(null=True)),
        migrations.AddField("entry", "row_after", models.BinaryField(null=True)),
        migrations.AddField("entry", "concealed_digests", models.JSONField(null=True)),
        migrations.RunSQL([DIGEST], "DROP FUNCTION vcflow_digest"),
        migrations.RunSQL([AUDIT], [EARLIER_AUDIT]),
        migrations.RunSQL([RECORD_EVENT], "DROP FUNCTION vcflow_record_event"),
        migrations.RunSQL([CONFINE], migrations.RunSQL.noop),
    ]
