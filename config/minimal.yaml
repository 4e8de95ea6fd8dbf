# yaml-language-server: $schema=wattfold.schema.json
#
# The least that gives a plan. Demand is each VM's CPU time, so capacity is in MHz summed over a host's logical CPUs.
# Without `mode`, wattfold only prints its plans. docs/configuration.md has every key.

hostTypes:
  - name: server
    cores: 32
    pstates: # Slowest first. `wattfold calibrate HOST` measures these.
      - { mhz: 1200, capacity: 38400, idleWatts: 90, watts: 170 }
      - { mhz: 2400, capacity: 76800, idleWatts: 95, watts: 290 }

hosts:
  # Reached as root over SSH, by name, with ~/.ssh/id_ed25519 and ~/.ssh/known_hosts.
  - name: kvm1.example.net
    type: server
    ipmi: { address: 192.0.2.101, user: admin, passwordFile: bmc-password }
  - name: kvm2.example.net
    type: server
    ipmi: { address: 192.0.2.102, user: admin, passwordFile: bmc-password }
