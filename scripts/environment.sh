# Sourced by demo and test: makes .venv on first use, and installs again when sources change.
# $extras names the optional dependencies wanted; $PYTHON picks the interpreter.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

# A sourced ROS distribution, or another environment's libraries, would be mixed with the wheels.
unset PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH ROS_DISTRO \
  RMW_IMPLEMENTATION _ROS_WHEELS_BOOTSTRAP_COMPLETE

if [ ! -x "$venv/bin/pip" ] || [ "$(cat "$venv/root" 2>/dev/null)" != "$root" ]; then
  python=${PYTHON:-python3}
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    { echo "Python 3.10 or later is needed; set PYTHON to one." >&2; exit 2; }
  echo "Creating $venv" >&2
  "$python" -m venv --clear "$venv"
  echo "$root" > "$venv/root"
fi

sources=(CMakeLists.txt MANIFEST.in package.xml pyproject.toml setup.py batchsched_ros cmake config launch msg resource)
digest=$(cd "$root" && find "${sources[@]}" -type f ! -name '*.pyc' -exec cksum {} + | sort | cksum)
if ! grep -qxF "$digest $extras" "$venv/installed" 2>/dev/null; then
  echo "Building and installing batchsched_ros; this takes a minute or two" >&2
  # From a copy, so that no build folder is left behind to go stale.
  copy=$(mktemp -d)
  (cd "$root" && cp -R "${sources[@]}" README.md LICENSE "$copy")
  rm -f "$venv/installed"
  "$venv/bin/pip" install "$copy${extras:+[$extras]}" > "$venv/install.log" 2>&1 ||
    { tail -n 60 "$venv/install.log" >&2; rm -rf "$copy"; exit 1; }
  rm -rf "$copy"
  printf '%s\n' "$digest " "$digest $extras" > "$venv/installed"
fi
export PATH=$venv/bin:$PATH
