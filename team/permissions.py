from studies.roles import REVIEWERS, SITE_STAFF, Permission, Role

VIEW_STAFF_RECORDS = Permission(
    "view_staff_records",
    "see other people's delegation and training",
    (*SITE_STAFF, *REVIEWERS, Role.READ_ONLY),
    administrative=True,
)
PREPARE_DELEGATION = Permission(
    "prepare_delegation", "prepare an entry of the delegation log", SITE_STAFF, administrative=True
)
SIGN_DELEGATION = Permission(
    "sign_delegation", "sign the delegation log", (Role.INVESTIGATOR,), personal=True
)
RECORD_TRAINING = Permission(
    "record_training", "record other people's training", (*SITE_STAFF, Role.DATA_MANAGER), administrative=True
)
SET_COURSES = Permission(
    "set_courses", "set the training that roles need", (Role.DATA_MANAGER,), administrative=True
)
REVIEW_ACCESS = Permission(
    "review_access", "review who has access", (Role.INVESTIGATOR, *REVIEWERS), administrative=True
)
MANAGE_HELP = Permission(
    "manage_help",
    "change the study's documents and contacts",
    (Role.BUILDER, Role.DATA_MANAGER),
    administrative=True,
)
