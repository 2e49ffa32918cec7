# Sourced by demo and test: makes a virtual environment on first use, and keeps it up to date.
# $PYTHON picks the interpreter of a new one. ROS_WHEELS=jazzy takes Jazzy's wheels, not Kilted's.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
wheels=${ROS_WHEELS:-kilted}
case $wheels in
  kilted) venv=$root/.venv ;;
  jazzy) venv=$root/.venv-jazzy ;;
  *) echo "ROS_WHEELS is '$wheels'; it can be kilted or jazzy." >&2; exit 2 ;;
esac

# A sourced ROS distribution, or another environment's libraries, would be mixed with the wheels.
unset PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH ROS_DISTRO \
  RMW_IMPLEMENTATION _ROS_WHEELS_BOOTSTRAP_COMPLETE
# The tests start hundreds of processes, and each would compile the sources anew.
unset PYTHONDONTWRITEBYTECODE

if [ ! -x "$venv/bin/pip" ] || [ "$(cat "$venv/root" 2>/dev/null)" != "$root" ]; then
  python=${PYTHON:-python3}
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    { echo "Python 3.10 or later is needed; set PYTHON to one." >&2; exit 2; }
  echo "Creating $venv" >&2
  "$python" -m venv --clear "$venv"
  echo "$root" > "$venv/root"
fi

export PATH=$venv/bin:$PATH
"$venv/bin/python" "$root/scripts/install.py" "$wheels"
