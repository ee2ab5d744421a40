#!/bin/sh
# Waits for the alarm, writes what it saw to /report, and has the service switch the board off.

as_the_service() {
    echo "$1" >/run/as-the-service
    systemctl reload handrail
}

mkdir -p /report
for _ in $(seq 12); do
    sleep 20
    journalctl --output=cat --unit handrail | grep 'alarm .*: raised' && break
done

as_the_service '/opt/handrail/current/bin/python -c "
import glob, smbus2
from drivers.panel.gpio import open_pins
print(\"opened\", smbus2.SMBus(glob.glob(\"/dev/i2c-*\")[0]).fd > 0, type(open_pins()).__name__)"'
uname -m >/report/cpu
systemctl show handrail >/report/service
systemctl is-active ModemManager NetworkManager >/report/network
cat /proc/sys/net/ipv4/conf/all/rp_filter >/report/rp_filter
journalctl --output=short-monotonic >/report/journal
sync

as_the_service 'systemctl --no-ask-password poweroff'
# Only a refusal gets past this.
sleep 120
echo refused >/report/poweroff
systemctl --force poweroff
