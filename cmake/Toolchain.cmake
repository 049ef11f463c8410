# Compiler settings for every target.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/lib)

find_program(CCACHE ccache)
if(CCACHE)
  # ccache stores nothing that uses a precompiled header unless it is told this.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_SLOPPINESS=pch_defines,time_macros ${CCACHE})
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-fpch-preprocess>
                      "$<$<CXX_COMPILER_ID:Clang>:SHELL:-Xclang -fno-pch-timestamp>")
endif()

include_directories(${PROJECT_SOURCE_DIR})

# Designated initialisers leave out optional fields on purpose, hence the one warning that is off.
add_compile_options(-Wall -Wextra -Wconversion -Wsign-conversion -Wshadow $<$<BOOL:${SESAME_WERROR}>:-Werror>
                    -Wno-missing-field-initializers -fstack-protector-strong -fno-plt
                    -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
add_compile_definitions(_GLIBCXX_ASSERTIONS $<$<CONFIG:Release>:_FORTIFY_SOURCE=2>)
add_link_options(LINKER:-z,relro,-z,now,-z,noexecstack LINKER:--as-needed)

# A program with the property SESAME_IS_HOT is optimised across its modules, which saves it a twentieth of its CPU.
# That is slow to link, so the tools and the tests take the modules' ordinary code.
if(CMAKE_BUILD_TYPE STREQUAL Release AND CMAKE_CXX_COMPILER_ID STREQUAL GNU AND SESAME_LTO)
  set(SESAME_WHOLE_PROGRAMS ON)
  add_link_options($<IF:$<BOOL:$<TARGET_PROPERTY:SESAME_IS_HOT>>,-flto=auto,-fno-lto> -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
endif()

# Without this, programs are position-independent only where the compiler makes them so by default.
include(CheckPIESupported)
check_pie_supported()

if(SESAME_SANITIZE)
  add_compile_options(-fsanitize=${SESAME_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${SESAME_SANITIZE} -fuse-ld=mold)
  # Other projects' programs load the plug-in, so the runtime has to be a library that they can be given.
  if(CMAKE_CXX_COMPILER_ID STREQUAL Clang AND NOT SESAME_FUZZ)
    execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-runtime-dir OUTPUT_VARIABLE SESAME_SANITIZER_FOLDER
                    OUTPUT_STRIP_TRAILING_WHITESPACE)
    add_link_options(-shared-libsan LINKER:-rpath,${SESAME_SANITIZER_FOLDER})
  endif()
endif()
