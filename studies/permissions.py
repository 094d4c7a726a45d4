from studies.roles import Permission, Role

OPEN_STUDY = Permission("open_study", "open this study", tuple(Role), administrative=True)
DESIGN_STUDY = Permission("design_study", "change this study's design", (Role.BUILDER,), administrative=True)
ASSIGN_ROLES = Permission("assign_roles", "assign roles", (), administrative=True)
MANAGE_SETTINGS = Permission("manage_settings", "change this study's settings", (), administrative=True)
MANAGE_SITES = Permission(
    "manage_sites",
    "activate a site or set its target",
    (Role.BUILDER, Role.DATA_MANAGER),
    administrative=True,
)
