# Shared by scripts/test and scripts/lint: finds or installs the tools. Source it from the project's root.

target=$(mkdir -p "${CARGO_TARGET_DIR:-target}" && cd "${CARGO_TARGET_DIR:-target}" && pwd)

# install_packages REASON PACKAGE...
install_packages() {
  local reason=$1 as_root=
  shift
  if ! command -v apt-get >/dev/null; then
    echo "error: $reason; install what Debian calls: $*" >&2
    exit 1
  fi
  echo "installing $*: $reason"
  [ "$(id -u)" = 0 ] || as_root=sudo
  $as_root apt-get update -qq
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# python_environment GROUP: enters the project's own environment, with a dependency group of pyproject.toml.
python_environment() {
  python3 -c 'import ensurepip, venv' 2>/dev/null || install_packages "the Python package needs an environment" python3 python3-venv
  [ -x "$target/venv/bin/pip" ] || python3 -m venv "$target/venv"
  . "$target/venv/bin/activate"
  python -m pip install -q 'pip>=25.1'
  pip install -q --group "$1"
}

# wasm_toolchain: puts a Rust on the PATH that can compile for WebAssembly. Call it in a subshell.
wasm_toolchain() {
  local wasm=wasm32-unknown-unknown own=$target/wasm-rust
  if [ -d "$(rustc --print target-libdir --target $wasm)" ] || rustup target add $wasm; then
    return
  fi
  if ! command -v micromamba >/dev/null; then
    echo "error: there is no Rust for $wasm; install rustup or micromamba" >&2
    exit 1
  fi
  [ -x "$own/bin/cargo" ] || micromamba create -y -q -p "$own" -c conda-forge rust rust-std-$wasm
  export PATH=$own/bin:$PATH CARGO_TARGET_DIR=$own/target
}

if ! command -v cargo >/dev/null; then
  echo "error: there is no cargo on the PATH; install Rust 1.89 or later with rustup" >&2
  exit 1
fi
command -v cc >/dev/null || install_packages "Rust needs a linker" build-essential
command -v git >/dev/null || install_packages "a test installs from a git URL" git
