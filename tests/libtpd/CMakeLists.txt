# Built by libtpd/CMakeLists.txt with -DTPD_TESTS=ON. check.py runs them.

# A program for each instruction set, which compares its primitives with their plain twins.
foreach(set IN LISTS instruction_sets)
  add_executable(check-primitives-${set} primitives.cpp)
  target_link_libraries(check-primitives-${set} PRIVATE tpd_settings)
  target_compile_definitions(check-primitives-${set} PRIVATE TPD_ISA=${set})
  target_compile_options(check-primitives-${set} PRIVATE ${flags_${set}})
endforeach()
