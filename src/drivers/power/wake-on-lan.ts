import { createSocket } from "node:dgram";
import type { WolConfig } from "../../input/schema/host-access.js";
import { messageOf } from "../../model/errors.js";
import { DriverError } from "../errors.js";
import { mustRun, quote, type Shell } from "../ssh/shell.js";

// Each takes an address, a port and the packet in hexadecimal. Nearly every Linux has one of the two languages.
const PERL = `use Socket; my ($address, $port, $hex) = @ARGV;
  socket(my $udp, AF_INET, SOCK_DGRAM, 0) or die "$!\\n"; setsockopt($udp, SOL_SOCKET, SO_BROADCAST, 1);
  my $ip = inet_aton($address) or die "$address does not resolve\\n";
  send($udp, pack("H*", $hex), 0, pack_sockaddr_in($port, $ip)) or die "$!\\n"`;
const PYTHON = `import socket, sys
udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
udp.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
udp.sendto(bytes.fromhex(sys.argv[3]), (sys.argv[1], int(sys.argv[2])))`;

/** Sends one magic packet, from here or from a relay. Nothing says whether it arrived. */
export async function sendMagicPacket(config: WolConfig, relay?: Shell): Promise<void> {
  const digits = config.mac.replace(/[:.\s-]/g, "").toLowerCase();
  if (!/^[0-9a-f]{12}$/.test(digits)) throw new DriverError("unsupported", `${config.mac} is not a MAC address`);
  const packet = "ff".repeat(6) + digits.repeat(16);
  if (!relay) return sendFromHere(Buffer.from(packet, "hex"), config);
  const { broadcast, port } = config;
  const args = quote(broadcast, port, packet);
  const script = inEitherLanguage(`perl -e ${quote(PERL)} -- ${args}`, `python3 -c ${quote(PYTHON)} ${args}`);
  await mustRun(relay, "send a magic packet", script);
}

/** Rejects if the relay could not send a packet now. */
export async function probeSender(relay: Shell | undefined): Promise<void> {
  if (relay) await mustRun(relay, "prepare to send a magic packet", inEitherLanguage("true", "true"));
}

function inEitherLanguage(perlCommand: string, pythonCommand: string): string {
  return `if perl -MSocket -e 1 2>/dev/null; then ${perlCommand}
    elif command -v python3 >/dev/null; then ${pythonCommand}
    else echo 'it has neither perl nor python3' >&2; exit 127; fi`;
}

async function sendFromHere(packet: Buffer, { broadcast, port }: WolConfig): Promise<void> {
  const socket = createSocket("udp4");
  try {
    await new Promise<void>((resolve, reject) => {
      socket.on("error", reject).bind(() => {
        socket.setBroadcast(true);
        socket.send(packet, port, broadcast, (error) => (error ? reject(error) : resolve()));
      });
    });
  } catch (error) {
    throw new DriverError("unreachable", `could not send a magic packet to ${broadcast}: ${messageOf(error)}`);
  } finally {
    socket.close();
  }
}
