from django.db import migrations

# Every audited write passes through the trail, so one trigger there holds all tables to the locks, whatever
# the code path. 7203 is `review.locks.actions.WRITERS`.
ENFORCE_LOCKS = """
CREATE FUNCTION vcflow_enforce_locks() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    -- Not trial data: the locks themselves, access for staff and participants, mail, and exports.
    always_open text := '^(review_lock|studies_(team|role|notification)|team_|epro_(message|invitation|profile|suspension)|exchange_)';
    -- What a freeze leaves open, so that review can go on.
    open_while_frozen text := '^(queries_|review_|safety_ruling)';
    form_key text;
    blocking record;
BEGIN
    IF NEW.study_id IS NULL OR NEW.action = 'event' OR NEW.subject ~ always_open THEN
        RETURN NEW;
    END IF;
    -- Nor are a study's settings, which stand in its own row.
    IF NEW.subject = 'studies_study' AND NOT NEW.changes ?| '{code,title}' THEN
        RETURN NEW;
    END IF;
    PERFORM pg_advisory_xact_lock_shared(7203, NEW.study_id::int);
    IF NOT EXISTS (SELECT FROM review_lock WHERE study_id = NEW.study_id AND lifted_at IS NULL) THEN
        RETURN NEW;
    END IF;

    form_key := CASE NEW.subject
        WHEN 'capture_formresponse' THEN (SELECT key FROM capture_formresponse WHERE id = NEW.row_id::bigint)
        WHEN 'queries_query' THEN (SELECT form FROM queries_query WHERE id = NEW.row_id::bigint)
        WHEN 'review_verification' THEN (
            SELECT key FROM capture_formresponse
            WHERE id = (SELECT response_id FROM review_verification WHERE id = NEW.row_id::bigint)
        )
    END;
    SELECT covers, level INTO blocking FROM review_lock AS held
    WHERE study_id = NEW.study_id AND lifted_at IS NULL
        AND (level = 'locked' OR NEW.subject !~ open_while_frozen)
        AND (participant_id IS NULL OR participant_id = NEW.participant_id)
        AND (visit_id IS NULL OR visit_id = NEW.visit_id)
        -- A form's collection date is its visit's, so that is held with it.
        AND (form = '' OR form = form_key OR (NEW.subject = 'journeys_visit' AND NEW.changes ? 'date'))
        AND (site_id IS NULL OR site_id IN (
            SELECT site_id FROM participants_participant WHERE id = NEW.participant_id
            UNION ALL SELECT (NEW.changes -> 'site_id' ->> 0)::bigint WHERE NEW.subject = 'participants_participant'
        ))
    ORDER BY level DESC LIMIT 1;
    IF NOT FOUND THEN
        RETURN NEW;
    END IF;
    IF (nullif(current_setting('vcflow.attribution', true), '')::jsonb ->> 'despite_locks')::boolean THEN
        NEW.reason := rtrim('Made after a lock. ' || NEW.reason);
        RETURN NEW;
    END IF;
    RAISE EXCEPTION '% is %, so nothing was changed. A data manager can lift that, with a reason.',
        blocking.covers, blocking.level USING ERRCODE = 'VC001';
END $$;

CREATE TRIGGER enforce_locks BEFORE INSERT ON audit_entry FOR EACH ROW EXECUTE FUNCTION vcflow_enforce_locks();
"""

CLEAR_VERIFICATIONS = """
CREATE FUNCTION vcflow_clear_verifications() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE review_verification AS mark SET cleared_at = now()
    WHERE response_id = NEW.id AND cleared_at IS NULL AND (path = '' OR NOT EXISTS (
        SELECT FROM vcflow_flatten(NEW.data, '') AS later JOIN vcflow_flatten(OLD.data, '') AS earlier USING (path, value)
        WHERE later.path = mark.path
    ));
    RETURN NULL;
END $$;

CREATE TRIGGER clear_verifications AFTER UPDATE ON capture_formresponse FOR EACH ROW
WHEN (OLD.status = 'complete' AND OLD.data IS DISTINCT FROM NEW.data) EXECUTE FUNCTION vcflow_clear_verifications();
"""


class Migration(migrations.Migration):
    dependencies = [("review", "0002_locks_verification_coding")]
    operations = [
        migrations.RunSQL([ENFORCE_LOCKS], "DROP FUNCTION vcflow_enforce_locks CASCADE"),
        migrations.RunSQL([CLEAR_VERIFICATIONS], "DROP FUNCTION vcflow_clear_verifications CASCADE"),
    ]
