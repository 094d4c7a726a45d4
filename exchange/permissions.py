from studies.roles import PARTICIPANT_READERS, Permission, Role

EXPORT_DATA = Permission("export_data", "export participants' data", PARTICIPANT_READERS)
LOAD_VOCABULARY = Permission(
    "load_vocabulary", "load an OMOP vocabulary", (Role.BUILDER, Role.DATA_MANAGER), administrative=True
)
