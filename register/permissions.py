from studies.roles import SITE_STAFF, Permission

# It opens the page. Seeing anyone in a register also takes a membership: see `register.access`.
OPEN_REGISTER = Permission("open_register", "open the Patient Register page", SITE_STAFF, administrative=True)
USE_REGISTER = Permission(
    "use_register", "see and add people in the patient register", SITE_STAFF, personal=True
)
