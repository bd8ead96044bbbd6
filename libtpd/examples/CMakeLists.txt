# The example is C, but building it as C++ spares this project a second compiler.
set(sources tpd-decode.c find_dictionary.c files.c)

# libzstd's header is not needed, so the library that every system has will do.
find_library(ZSTD_LIBRARY NAMES zstd libzstd.so.1)
include(CheckCXXSourceCompiles)
if(ZSTD_LIBRARY)
  set(CMAKE_REQUIRED_LIBRARIES ${ZSTD_LIBRARY})
  check_cxx_source_compiles([[extern "C" int ZSTD_versionNumber(); int main() { return ZSTD_versionNumber(); }]]
                            TPD_LIBZSTD_LINKS)
endif()
if(TPD_LIBZSTD_LINKS)
  set(zstd ${ZSTD_LIBRARY})
else()
  message(STATUS "No libzstd was found, so tpd-decode will run the zstd program")
  list(APPEND sources zstd_program.c)
endif()

set_source_files_properties(${sources} PROPERTIES LANGUAGE CXX COMPILE_OPTIONS -xc++)
add_executable(tpd-decode ${sources})
target_link_libraries(tpd-decode PRIVATE tpd ${zstd})

file(RELATIVE_PATH lib_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH data_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_DATADIR})
set_target_properties(tpd-decode PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
                      BUILD_RPATH_USE_ORIGIN ON
                      INSTALL_RPATH $ORIGIN/${lib_from_bin})
target_compile_definitions(tpd-decode PRIVATE
                           INSTALLED_DICTIONARIES="${data_from_bin}/tpd/dictionaries"
                           SOURCE_DICTIONARIES="${bundled}")
