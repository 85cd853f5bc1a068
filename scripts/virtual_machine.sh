#!/usr/bin/env bash
# Run a command as root on Debian's kernel, which has Open vSwitch's datapath and fq_codel.
# The virtual machine has no network card. It sees this machine's files, and cannot change them.
set -euo pipefail
cd "$(dirname "$0")/.."
[ $# -gt 0 ] || { echo "usage: $0 COMMAND..." >&2; exit 2; }
PATH=$PATH:/usr/sbin:/sbin
kernel=$PWD/build/kernel
boot_modules=(virtio_pci 9pnet_virtio 9p overlay)

# They are unpacked, as installing them would change how this machine boots.
if [ ! -e "$kernel/vmlinuz" ]; then
  package=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ {print $2; exit}')
  echo "Unpacking $package into build/kernel"
  rm -rf "$kernel" && mkdir -p "$kernel"
  (cd "$kernel" && apt-get download -qq "$package" busybox-static)
  dpkg-deb --extract "$kernel"/linux-image*.deb "$kernel"
  dpkg-deb --extract "$kernel"/busybox-static*.deb "$kernel/busybox"
  rm "$kernel"/*.deb
  [ -e "$kernel/lib" ] || ln -s usr/lib "$kernel/lib"
  depmod --basedir "$kernel" "${package#linux-image-}"
  mv "$kernel"/boot/vmlinuz-* "$kernel/vmlinuz"
fi
version=$(ls "$kernel/lib/modules")
busybox=$(find "$kernel/busybox" -path "*/bin/busybox")

run=$(mktemp -d)
trap 'rm -rf "$run"' EXIT
mkdir -p "$run"/initramfs/{bin,dev,host,changes,root}
cp "$busybox" "$run/initramfs/bin/"
modprobe --dirname "$kernel" --set-version "$version" --show-depends --all "${boot_modules[@]}" |
  awk '$1 == "insmod" && !seen[$2]++ {print $2}' |
  while read -r module; do
    cp "$module" "$run/initramfs/"
    basename "$module"
  done > "$run/initramfs/modules"

cat > "$run/initramfs/init" <<'INIT'
#!/bin/busybox sh
set -e
/bin/busybox --install /bin
for module in $(cat /modules); do insmod "/$module"; done
mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 host /host
mount -t tmpfs changes /changes
mkdir /changes/upper /changes/work
mount -t overlay -o lowerdir=/host,upperdir=/changes/upper,workdir=/changes/work root /root
mount -t proc proc /root/proc
mount -t sysfs sysfs /root/sys
mount -t devtmpfs dev /root/dev
mkdir /root/dev/pts /root/dev/shm
mount -t devpts devpts /root/dev/pts
for folder in run dev/shm; do mount -t tmpfs tmpfs "/root/$folder"; done
cp /job /bin/busybox /root/run/
exec switch_root /root /bin/bash /run/job
INIT
chmod +x "$run/initramfs/init"

# The second serial port carries the exit status, so that a crash of the kernel is no success.
cat > "$run/initramfs/job" <<JOB
export PATH=${PATH@Q} HOME=/root LANG=C.UTF-8 CI=true FLOWTHIN_DATAPATH=kernel
mkdir -p /lib/modules && ln -sfnT ${kernel@Q}/lib/modules/$version /lib/modules/$version
ln -s /proc/self/fd /dev/fd
ip link set lo up
sleep 10 # until then Open vSwitch 3.1 counts no processor, and starts no thread for packets
modprobe --all openvswitch tun && cd ${PWD@Q} && ${*@Q} </dev/null 2>&1 | cat
echo "\${PIPESTATUS[0]}" > /dev/ttyS1
/run/busybox poweroff -f
JOB
(cd "$run/initramfs" && find . | "$busybox" cpio -o -H newc 2>/dev/null) > "$run/initramfs.cpio"

# Its clock counts a nanosecond for each instruction, so the tests see the same speed however slow
# or busy this machine is. numpy needs a newer processor than QEMU's default.
qemu-system-x86_64 -accel tcg -icount shift=0 -cpu Nehalem -smp 1 -m 4G \
  -nodefaults -nic none -display none -no-reboot \
  -kernel "$kernel/vmlinuz" -initrd "$run/initramfs.cpio" \
  -append "console=ttyS0 quiet loglevel=3 panic=-1 mitigations=off" \
  -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap \
  -serial stdio -serial "file:$run/status" </dev/null
status=$(tr -dc 0-9 < "$run/status")
exit "${status:-1}"
