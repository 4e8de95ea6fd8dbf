/* wake-listener COMMAND
 * A network card's Wake-on-LAN: runs COMMAND for each frame on eth0 that holds the card's magic packet. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>

enum { MAC_REPEATS = 16 };

int main(int count, char **arguments) {
  if (count != 2) errx(2, "usage: wake-listener COMMAND");
  struct sockaddr_ll card = {
      .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = if_nametoindex("eth0")};
  socklen_t size = sizeof card;
  int wire = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
  if (bind(wire, (struct sockaddr *)&card, size) != 0) err(1, "eth0");
  if (getsockname(wire, (struct sockaddr *)&card, &size) != 0) err(1, "eth0's address");

  unsigned char magic[1 + MAC_REPEATS][ETH_ALEN];
  memset(magic[0], 0xff, ETH_ALEN);
  for (int repeat = 1; repeat <= MAC_REPEATS; repeat++) memcpy(magic[repeat], card.sll_addr, ETH_ALEN);

  for (;;) {
    unsigned char frame[256];
    ssize_t length = recv(wire, frame, sizeof frame, 0);
    if (length < 0) err(1, "eth0");
    if (memmem(frame, length, magic, sizeof magic) != NULL && system(arguments[1]) != 0) warnx("COMMAND failed");
  }
}
