#!/usr/bin/env bash
# Usage: make_venv.sh PYTHON FOLDER SET [venv options]. Builds the environment tools/requirements/SET.txt.
set -euo pipefail
python=$1 folder=$2 set=$3
shift 3
"$python" -m venv "$@" "$folder"
touch "$folder/COLCON_IGNORE"
pip=("$folder/bin/python" -m pip install --quiet --disable-pip-version-check)
keep=()
if [ "$set" = distribution ]; then
  # The distribution's cv2 and cv_bridge are built against its own NumPy.
  keep=("numpy==$("$folder/bin/python" -c 'import numpy; print(numpy.__version__)')")
fi
"${pip[@]}" -r "$(dirname "$0")/requirements/$set.txt" "${keep[@]}"
if [ "$set" = peers ]; then
  "${pip[@]}" --no-deps --force-reinstall opencv-contrib-python-headless==4.12.0.88
else
  # TrackEval asks for the newest NumPy and a second OpenCV, and its metrics need neither.
  "${pip[@]}" --no-deps trackeval==1.3.0
fi
# The line of docs/install.md.
case $set in
  oldest | noble | distribution) "${pip[@]}" --no-deps -r "$(dirname "$0")/../requirements.txt" ;;
esac
