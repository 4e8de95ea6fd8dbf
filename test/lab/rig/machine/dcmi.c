/* An ipmi_sim plug-in that answers every DCMI request as "Get Power Reading", with the watts that a file holds. */
#include <stdio.h>
#include <string.h>

enum { DCMI_GROUP = 0xdc, MEASUREMENT_ACTIVE = 0x40 };

/* Offsets in the response, which begins with the completion code. */
enum { GROUP = 1, CURRENT = 2, MINIMUM = 4, MAXIMUM = 6, AVERAGE = 8, STATE = 18, LENGTH = 19 };

typedef void handler(void *controller, void *request, unsigned char *response, unsigned *length, void *watts_file);
void ipmi_emu_register_group_extension_handler(unsigned char group, handler *answer, void *watts_file);

static void answer(void *controller, void *request, unsigned char *response, unsigned *length, void *watts_file) {
  unsigned watts = 0;
  FILE *file = fopen(watts_file, "r");
  if (file != NULL) {
    if (fscanf(file, "%u", &watts) != 1) watts = 0;
    fclose(file);
  }
  *length = LENGTH;
  memset(response, 0, LENGTH);
  response[GROUP] = DCMI_GROUP;
  response[STATE] = MEASUREMENT_ACTIVE;
  const int readings[] = {CURRENT, MINIMUM, MAXIMUM, AVERAGE};
  for (int index = 0; index < 4; index++) {
    response[readings[index]] = watts & 0xff;
    response[readings[index] + 1] = watts >> 8;
  }
}

int ipmi_sim_module_print_version(void *system, char *watts_file) { return 0; }

int ipmi_sim_module_init(void *system, char *watts_file) {
  ipmi_emu_register_group_extension_handler(DCMI_GROUP, answer, strdup(watts_file));
  return 0;
}
