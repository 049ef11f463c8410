# The record of every change. The administration library and the AS write it.
sesame_module(
  sesame_history
  SOURCES chain.cpp
  USES sesame_store)
