# shellcheck shell=bash
# What the scripts in this folder share. They source it from the project's root.

WINDOWS=x86_64-pc-windows-gnu
ARM=aarch64-unknown-linux-gnu
export WINDOWS_MSVC=x86_64-pc-windows-msvc APPLE_SILICON=aarch64-apple-darwin INTEL_MAC=x86_64-apple-darwin
export PATH="$HOME/.cargo/bin:$PATH"

# Builds that run under an emulator have a folder of their own, so that they do not hold Cargo's lock on `target`.
CROSS="$PWD/target/cross"

has() { command -v "$1" >/dev/null; }

# Installs whichever of some Debian packages are missing.
install() {
  local missing=() as_root=() package
  for package in "$@"; do
    dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep --quiet 'ok installed' || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends "${missing[@]}"
}

# Installs Python packages in a virtual environment of our own, and puts it on the path.
install_python_tools() {
  local tools="$PWD/target/python-tools"
  has apt-get && ! python3 -c 'import ensurepip' 2>/dev/null && install python3-venv
  [[ -d $tools ]] || python3 -m venv "$tools"
  export PATH="$tools/bin:$PATH"
  pip install --quiet --disable-pip-version-check "$@"
}

# Runs a build in the background, at a priority so low that it gets only the time which would be idle. Its
# result is ignored: a later command asks for the same build, waits for this one, and reports any error.
warm_up() {
  # A process group of its own lets the whole build be ended with the script.
  set -m
  nice -n 19 "$@" </dev/null >/dev/null 2>&1 &
  set +m
  trap end_warm_ups EXIT
}

end_warm_ups() {
  local job
  for job in $(jobs -pr); do kill -- "-$job" || true; done
}

# Sets this shell up to build for a target, and installs what is missing. Call it in a subshell.
prepare() {
  case $1 in
  "$WINDOWS")
    install gcc-mingw-w64-x86-64 wine wine64
    ;;
  "$ARM")
    install gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    ;;
  esac
  # Where rustup cannot fetch the target, Debian's Rust builds its standard library from source.
  if [[ ! -d $(rustc --print sysroot)/lib/rustlib/$1 ]] && ! rustup target add "$1" 2>/dev/null; then
    install rustc-web cargo-web rust-web-src rust-web-clippy
    export PATH="/usr/bin:$PATH" RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=std,panic_unwind
  fi
}

# Sets this shell up to run what has been built for a target. Call it in a subshell.
start_emulator() {
  case $1 in
  "$WINDOWS")
    # Debian's Wine 8 does not reserve the fixed addresses that Windows uses, so about one process in two thousand
    # finds its randomly placed heap there, and dies. Some containers forbid turning the randomness off.
    local launcher=(setarch --addr-no-randomize)
    "${launcher[@]}" true || launcher=(env)
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=".ci/emulate ${launcher[*]} wine"
    start_wine "${launcher[@]}"
    ;;
  "$ARM")
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=".ci/emulate qemu-aarch64"
    # With glib's own allocator, a process that qemu 7 forks may inherit a lock that is never released.
    export G_SLICE=always-malloc
    export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu PARVA_EMULATOR=qemu-aarch64
    ;;
  esac
}

# Makes Wine ready to run Rust programs. The arguments are a command through which to start its processes.
start_wine() {
  export WINEPREFIX="$CROSS/wine" WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe='
  export LC_ALL=C.UTF-8
  trap 'wineserver --kill || true' EXIT
  local log="$CROSS/wineboot.log" attempt
  for attempt in 1 2 3; do
    mkdir -p "$WINEPREFIX"
    # Wine's services keep the streams of whoever starts them, so they are started here, and stay.
    "$@" wineserver --persistent </dev/null >"$log" 2>&1 || true
    WINEDEBUG=-all,err+all "$@" wineboot --init </dev/null >>"$log" 2>&1 && break
    echo "Wine did not start (status $?, attempt $attempt of 3):" >&2
    cat "$log" >&2
    ((attempt < 3)) || return 1
    # A prefix that was left half made would fail again.
    wineserver --kill || true
    wineserver --wait
    rm -rf "$WINEPREFIX"
  done
  # Rust takes random numbers from a library that Wine 8 lacks. This one forwards to an older name.
  local library="$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll"
  if [[ ! -e $library ]]; then
    printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$WINEPREFIX/forward.def"
    x86_64-w64-mingw32-gcc -shared -o "$library" "$WINEPREFIX/forward.def"
  fi
}
