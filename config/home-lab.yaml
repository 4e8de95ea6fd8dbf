# yaml-language-server: $schema=wattfold.schema.json
#
# Small machines without BMCs, and no Prometheus. docs/configuration.md has every key.

stateDirectory: ~/.local/state/wattfold
bootSeconds: 15s # Waking from suspend is quick.
shutdownSeconds: 10s
migrationMiBPerSecond: 110 # Gigabit Ethernet.

ssh:
  user: wattfold # In the libvirt group, with the sudoers lines of docs/hosts.md.

demand:
  source: scrape
  url: "http://{vm}.home.arpa:9113/metrics"
  metric: nginx_http_requests_total

hostTypes:
  - name: mini
    pstates: # With one P-state and no `mhz`, the CPU's frequency is left alone.
      - { capacity: 2000, idleWatts: 9, watts: 45 }

hosts:
  # A magic packet does not cross routers, so mini1 sends it. A relay is never switched off.
  - { name: mini1, type: mini, address: 192.0.2.11 }
  - name: mini2
    type: mini
    address: 192.0.2.12
    sleep: suspend
    wol: { mac: "00:00:5e:00:53:02", broadcast: 192.0.2.255, relay: mini1 }

policy:
  minOffSeconds: 5m
  maxPowerCyclesPerDay: 12
