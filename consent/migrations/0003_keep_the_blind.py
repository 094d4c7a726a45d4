from django.db import migrations

# Whether an arm is shown, and whether a rule may read it, follows from the participant's design version.
KEEP_THE_BLIND = """
CREATE FUNCTION vcflow_is_blinded(document jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT document @> '{"randomisation": {"blinded": true}}'
$$;

CREATE FUNCTION vcflow_amendment_keeps_the_blind() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NOT vcflow_is_blinded(NEW.document::jsonb) AND EXISTS (
        SELECT FROM studies_designversion AS design
        WHERE study_id = NEW.study_id AND vcflow_is_blinded(document::jsonb)
            AND EXISTS (SELECT FROM participants_participant WHERE design_version_id = design.id)
    ) THEN
        RAISE EXCEPTION USING ERRCODE = 'VC001', MESSAGE =
            'Participants follow a blinded design, so every amendment must stay blinded. '
            'To show someone the arms, give them the role Unblinded staff.';
    END IF;
    RETURN NEW;
END $$;

CREATE TRIGGER amendment_keeps_the_blind BEFORE UPDATE ON studies_designversion FOR EACH ROW
WHEN (OLD.status = 'draft' AND NEW.status <> 'draft') EXECUTE FUNCTION vcflow_amendment_keeps_the_blind();

CREATE FUNCTION vcflow_move_keeps_the_blind() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT vcflow_is_blinded(document::jsonb) FROM studies_designversion WHERE id = OLD.design_version_id)
        AND NOT (SELECT vcflow_is_blinded(document::jsonb) FROM studies_designversion WHERE id = NEW.design_version_id)
    THEN
        RAISE EXCEPTION USING ERRCODE = 'VC001', MESSAGE =
            OLD.code || ' was randomised blind, and cannot move to a version that is not blinded. Nobody was moved.';
    END IF;
    RETURN NEW;
END $$;

CREATE TRIGGER move_keeps_the_blind BEFORE UPDATE ON participants_participant FOR EACH ROW
WHEN (OLD.design_version_id <> NEW.design_version_id AND (OLD.arm_id IS NOT NULL OR OLD.randomised_on IS NOT NULL))
EXECUTE FUNCTION vcflow_move_keeps_the_blind();
"""
DROP = (
    "DROP FUNCTION vcflow_move_keeps_the_blind, vcflow_amendment_keeps_the_blind, vcflow_is_blinded CASCADE"
)


class Migration(migrations.Migration):
    dependencies = [("consent", "0002_sealed_slots"), ("participants", "0002_states")]
    operations = [migrations.RunSQL([KEEP_THE_BLIND], DROP)]
