# Fails if a level's object exports code that the linker could hand to another level.
execute_process(COMMAND "${NM}" --defined-only --extern-only "${OBJECT}"
  OUTPUT_VARIABLE listing COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCHALL "[^\n]+" symbols "${listing}")
if(NOT listing MATCHES "${LEVEL}5table")
  message(FATAL_ERROR "The kernel table is missing from:\n${listing}")
endif()
list(FILTER symbols EXCLUDE REGEX "4mcap6detail[0-9]${LEVEL}|__gxx_personality|asan_globals")
if(symbols)
  message(FATAL_ERROR "Outside the ${LEVEL} namespace: ${symbols}")
endif()
