sesame_module(
  sesame_context
  SOURCES framing.cpp iov_context.cpp security_context.cpp sequence_window.cpp
  USES sesame_base)
