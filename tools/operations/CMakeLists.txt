add_subdirectory(doctor)

sesame_module(
  sesame_operations
  SOURCES backup.cpp commands.cpp delivery.cpp deploy.cpp features.cpp maintain.cpp master_rotation.cpp move.cpp rotation.cpp
          status.cpp workshop.cpp archive.cpp ownership.cpp pending_file.cpp restore.cpp
  USES sesame_doctor sesame_store)
