"""Small made-up bags, one for each kind of fault that public bags showed.

Each case `name(folder, variant=0)` writes a rosbag2 into `folder`, which must not exist, and
returns the true positions as rows of (stamp in s, x, y). With GNSS, x and y are east and north of
ORIGIN. The first docstring line of a case is the situation; "Right:" is the right outcome.
"""

import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

STORE = get_typestore(Stores.ROS2_HUMBLE)
START = 1_700_000_000.0
ORIGIN = (45.0, 7.0)
METRES_PER_DEGREE = (111_131.8, 78_846.8)  # of latitude and longitude at ORIGIN
DT = 0.01


class Drive:
    """A unicycle's path. `speed` and `turn` are functions of time; places are complex."""

    def __init__(self, seconds, speed=None, turn=None, yaw=0.5, place=0j):
        self.t = t = np.arange(0, seconds + DT / 2, DT)
        self.v = speed(t) if speed else np.ones_like(t)
        self.w = turn(t) if turn else 0.03 + 0.06 * np.sin(t / 9)
        self.yaw = yaw + (np.cumsum(self.w) - self.w) * DT
        steps = self.v * np.exp(1j * (self.yaw + self.w * DT / 2)) * DT
        self.p = place + np.cumsum(steps) - steps

    def every(self, hertz, since=0.0):
        """Tuples of time, place, yaw, speed and turn rate."""
        at = slice(round(since / DT), None, round(1 / hertz / DT))
        return zip(self.t[at], self.p[at], self.yaw[at], self.v[at], self.w[at], strict=True)

    def truth(self):
        return np.column_stack((START + self.t, self.p.real, self.p.imag))[::10]


def _new(kind, *values):
    package, name = kind.split("/")
    return STORE.types[f"{package}/msg/{name}"](*values)


def _geo(name, *values):
    return _new(f"geometry_msgs/{name}", *values)


def _nanoseconds(t):
    return int(START) * 10**9 + round(t * 1e9)


def _header(t, frame):
    stamp = _new("builtin_interfaces/Time", *divmod(_nanoseconds(t), 10**9))
    return _new("std_msgs/Header", stamp, frame)


def _vector(p=0j, z=0.0, kind="Vector3"):
    return _geo(kind, float(p.real), float(p.imag), float(z))


def _quaternion(yaw):
    return _geo("Quaternion", 0.0, 0.0, float(np.sin(yaw / 2)), float(np.cos(yaw / 2)))


def _covariance(sigma, size=6):
    return (sigma**2 * np.eye(size)).ravel()


def _noise(rng, sigma):
    return complex(*rng.normal(0, sigma, 2))


def pose(p, yaw):
    return _geo("Pose", _vector(p, kind="Point"), _quaternion(yaw))


def twist(v, w):
    return _geo("Twist", _vector(v), _vector(z=w))


def pose_stamped(t, p, yaw, frame):
    return _geo("PoseStamped", _header(t, frame), pose(p, yaw))


def pose_with_sigma(t, p, yaw, sigma):
    inner = _geo("PoseWithCovariance", pose(p, yaw), _covariance(sigma))
    return _geo("PoseWithCovarianceStamped", _header(t, "map"), inner)


def odometry(t, p, yaw, v, w, frame="odom"):
    where = _geo("PoseWithCovariance", pose(p, yaw), _covariance(0))
    rates = _geo("TwistWithCovariance", twist(v, w), _covariance(0))
    return _new("nav_msgs/Odometry", _header(t, frame), "base_link", where, rates)


def imu(t, yaw, w):
    none = _covariance(0, 3)
    parts = _quaternion(yaw), none, _vector(z=w), none, _vector(z=9.81), none
    return _new("sensor_msgs/Imu", _header(t, "imu_link"), *parts)


def fix(t, p, sigma):
    degrees = np.add(ORIGIN, np.divide((p.imag, p.real), METRES_PER_DEGREE))
    status = _new("sensor_msgs/NavSatStatus", 0, 1)
    rest = *map(float, degrees), 200.0, _covariance(sigma, 3), 2
    return _new("sensor_msgs/NavSatFix", _header(t, "gps"), status, *rest)


def transform(t, parent, child, p, yaw):
    moved = _geo("Transform", _vector(p), _quaternion(yaw))
    return _new("tf2_msgs/TFMessage", [_geo("TransformStamped", _header(t, parent), child, moved)])


def fixes(drive, noise=0.2, sigma=1.0, jitter=0.0, hertz=1):
    """A receiver whose fixes scatter less than it says, as real ones do."""
    rng = np.random.default_rng(1)
    stamped = ((t + rng.uniform(0, jitter), p) for t, p, *_ in drive.every(hertz))
    return [(t, fix(t, p + _noise(rng, noise), sigma)) for t, p in stamped]


def wheels(drive, hertz=20, since=0.0, lead=0.0):
    """Odometry with no covariance, stamped `lead` seconds after it arrives."""
    return [(t, odometry(t + lead, *state)) for t, *state in drive.every(hertz, since)]


def write(folder, topics, storage=StoragePlugin.SQLITE3):
    """`topics` maps each name to a list of (time of arrival, message)."""
    with Writer(Path(folder), version=8, storage_plugin=storage) as bag:
        rows = []
        for topic, messages in topics.items():
            link = bag.add_connection(topic, messages[0][1].__msgtype__, typestore=STORE)
            rows += [(_nanoseconds(t), link, message) for t, message in messages]
        for arrival, link, message in sorted(rows, key=lambda row: row[0]):
            bag.write(link, arrival, STORE.serialize_cdr(message, link.msgtype))


def _teleoperated(seconds):
    """A small robot that follows stepwise commands with a lag, and the commands."""
    rng = np.random.default_rng(2)
    held = np.column_stack((rng.choice([0, 0.1, 0.2], 99), rng.choice([0, 0, -0.4, 0.4], 99)))

    def lagging(column):
        window = np.ones(30) / 30
        return lambda t: np.convolve(held[(t // 6).astype(int), column], window)[: len(t)]

    drive = Drive(seconds, lagging(0), lagging(1))
    return drive, [(t, twist(*held[int(t // 6)])) for t, *_ in drive.every(10)]


def gnss_velocity_as_wheels(folder, variant=0):
    """A receiver gives its own velocity, east and north, beside its fixes. There are no wheels.

    Variants: 0, TwistStamped /vel; 1, /ublox/fix_velocity; 2, a straight drive to the east.
    Right: that topic is not the input of a unicycle. It is in the world's frame, and it stops when
    the receiver is off. The model is constant_velocity, whose residual here is under 1 m.
    """
    drive = Drive(120, turn=np.zeros_like, yaw=0.0) if variant == 2 else Drive(120)
    rates = [(t, twist(v * np.exp(1j * yaw), 0)) for t, _, yaw, v, _ in drive.every(1)]
    topic, kind = "/vel", "TwistStamped"
    if variant == 1:
        topic, kind = "/ublox/fix_velocity", "TwistWithCovarianceStamped"
        rates = [(t, _geo("TwistWithCovariance", each, _covariance(0.1))) for t, each in rates]
    stamped = [(t, _geo(kind, _header(t, "gps"), each)) for t, each in rates]
    write(folder, {"/fix": fixes(drive), topic: stamped})
    return drive.truth()


def wheels_without_turn_rate(folder, variant=0):
    """Odometry leaves angular.z at 0 and has the yaw in its pose.

    Variants: 0, only that; 1, its speed is also half the true one.
    Right: the turn rate comes from the pose, or the topic is left out with the reason. Either way
    the residual with every fix is under 1 m, as that of constant_velocity is.
    """
    drive, scale = Drive(60), 0.5 if variant else 1.0
    odom = [(t, odometry(t, 0j, yaw, scale * v, 0)) for t, _, yaw, v, _ in drive.every(20)]
    write(folder, {"/gps": fixes(drive, sigma=2.0), "/odometry": odom})
    return drive.truth()


def odometry_alone(folder, variant=0):
    """The only position is the wheels' own dead reckoning.

    Variants: 0, with /imu and /cmd_vel; 1, with /imu; 2, with /imu, and a pose that is always 0.
    Right: init refuses, or says that nothing here corrects drift, so that no interval means
    anything. /cmd_vel is not taken for wheels. In 2, it does not track a robot that stands at 0.
    """
    drive, commands = _teleoperated(40)
    topics = {"/odom": wheels(drive)}
    topics["/imu"] = [(t, imu(t, yaw, w)) for t, _, yaw, _, w in drive.every(20)]
    if variant == 0:
        topics["/cmd_vel"] = commands
    if variant == 2:
        topics["/odom"] = [(t, odometry(t, 0j, 0, v, w)) for t, _, _, v, w in drive.every(20)]
    write(folder, topics)
    return drive.truth()


def estimate_as_sensor(folder, variant=0):
    """Beside /odom there is only a filter's output or a simulator's truth.

    Variants: 0, /ekf with no frame, and /ground_truth; 1, /ground_truth alone.
    Right: neither becomes a sensor without a warning that names it and says what it seems to be.
    """
    drive = Drive(60)
    truth = [(t, odometry(t, *state, frame="world")) for t, *state in drive.every(20)]
    topics = {"/odom": wheels(drive), "/ground_truth": truth}
    if variant == 0:
        topics["/ekf"] = [
            (t, odometry(t, p + 0.8 * np.exp(0.1j * t), yaw, 0, 0, frame=""))
            for t, p, yaw, *_ in drive.every(20)
        ]
    write(folder, topics)
    return drive.truth()


def two_frames_one_name(folder, variant=0):
    """Two pose topics both say `world`, but one is turned or shifted against the other.

    Variants: 0, turned by 2.5 rad; 1, shifted by 5 m.
    Right: init sees that they disagree and leaves one out; replay of a model with both warns.
    The estimate is within 0.1 m of /a_pose, which is the truth.
    """
    drive, (turn, shift) = Drive(20), ((2.5, 0), (0, 5))[variant]
    rows = list(drive.every(10))
    first = [(t, pose_stamped(t, p, yaw, "world")) for t, p, yaw, *_ in rows]
    second = [
        (t, pose_stamped(t, p * np.exp(1j * turn) + shift, yaw + turn, "world"))
        for t, p, yaw, *_ in rows
    ]
    write(folder, {"/a_pose": first, "/b_pose": second})
    return drive.truth()


def fit_collapses(folder, variant=0):
    """A smooth pose with no covariance, from a robot that stops and starts.

    Variants: 0, /slam_pose with wheels that lag; 1, /odom and /cmd_vel; 2, /slam_pose alone.
    Right: fit keeps sigma and the process noise at sizes that a robot has (1 mm or more), and
    the fitted model replays the same bag no worse than the given one, and never loses the track.
    """
    drive, commands = _teleoperated(40)
    poses = [(t, pose_stamped(t, p, yaw, "map")) for t, p, yaw, *_ in drive.every(20)]
    choices = (
        {"/slam_pose": poses, "/odom": wheels(drive, lead=0.05)},
        {"/odom": wheels(drive), "/cmd_vel": commands},
        {"/slam_pose": poses},
    )
    write(folder, choices[variant])
    return drive.truth()


def latched_pose_before_wheels(folder, variant=0):
    """AMCL's last pose is latched, so its stamp is from before the recording. The robot stands.

    Variants: that stamp is 5 s (0) or 60 s (1) before the first odometry.
    Right: the estimate stays within 0.2 m of the truth, and does not drive off at the model's `u`.
    """
    drive = Drive(90, lambda t: 0.4 * (t > 4), lambda t: 0.15 * np.sin(t / 6) * (t > 4))
    rng, age = np.random.default_rng(3), (5, 60)[variant]
    amcl = [(0.0, pose_with_sigma(-age, 0j, drive.yaw[0], 0.35))]
    amcl += [
        (t, pose_with_sigma(t, p + _noise(rng, 0.02), yaw, 0.35))
        for t, p, yaw, *_ in drive.every(2, since=4.5)
    ]
    write(folder, {"/amcl_pose": amcl, "/odom": wheels(drive)})
    return np.vstack(([START - age, 0, 0], drive.truth()))


def unstamped_input_other_clock(folder, variant=0):
    """The robot's clock is 15 s (variant 1: 40 s) ahead of the recorder's; the Twist has no stamp.

    Right: a message with no stamp is put on the stamps' clock. The result is as with no offset
    (variant 2): /wheel_speed drives the model, and the residual is under 0.005 m.
    """
    drive, lead = _teleoperated(60)[0], (15, 40, 0)[variant]
    poses = [(t, pose_stamped(t + lead, p, yaw, "map")) for t, p, yaw, *_ in drive.every(1)]
    speeds = [(t, twist(v, w)) for t, _, _, v, w in drive.every(20)]
    write(folder, {"/beacon_pose": poses, "/wheel_speed": speeds})
    return np.add(drive.truth(), [lead, 0, 0])


def jittered_fixes(folder, variant=0):
    """Fixes at 1 Hz whose stamps jitter by 5 ms (variant 1: not at all, for comparison).

    Right: compare's row "every 2 s" uses half of the fixes, and "every 5 s" a fifth.
    """
    drive = Drive(100)
    write(folder, {"/fix": fixes(drive, jitter=0.0 if variant else 0.005), "/odom": wheels(drive)})
    return drive.truth()


def imu_with_yaw_offset(folder, variant=0):
    """A good IMU whose yaw is off by a constant, beside wheels whose turn rate is poor.

    Variants: 0, mounted at 90 degrees, which /tf_static says; 1, 49 degrees, with no tf.
    Right: the offset is taken out or the gyro is used, so that compare allows as long an interval
    as with no offset (variant 2).
    """
    drive, rng = Drive(80), np.random.default_rng(4)
    offset = np.radians((90, 49, 0)[variant])
    odom = [
        (t, odometry(t, p, yaw, v, 1.3 * w + rng.normal(0, 0.1)))
        for t, p, yaw, v, w in drive.every(10)
    ]
    topics = {"/fix": fixes(drive), "/odom": odom}
    topics["/imu"] = [(t, imu(t, yaw + offset, w)) for t, _, yaw, _, w in drive.every(10)]
    if variant == 0:
        topics["/tf_static"] = [(0.0, transform(0, "base_link", "imu_link", 0j, offset))]
    write(folder, topics)
    return drive.truth()


def position_not_read(folder, variant=0):
    """The position is in /tf, or in a Pose with no header.

    Variants: 0, /tf alone; 1, geometry_msgs/Pose; 2, /odom drifts and map->odom on /tf corrects it.
    Right: init makes a model from that position, which in 2 is the corrected one.
    """
    drive = Drive(40)
    rows = list(drive.every(10))
    if variant == 0:
        topics = {"/tf": [(t, transform(t, "map", "base_link", p, y)) for t, p, y, *_ in rows]}
    elif variant == 1:
        topics = {"/pose": [(t, pose(p, yaw)) for t, p, yaw, *_ in rows]}
    else:
        drifting = Drive(40, turn=lambda t: drive.w + 0.002)
        links = [
            (t, transform(t, "map", "odom", p - q * np.exp(1j * (yaw - own)), yaw - own))
            for (t, p, yaw, *_), (_, q, own, *_) in zip(rows, drifting.every(10), strict=True)
        ]
        topics = {"/odom": wheels(drifting), "/tf": links}
    write(folder, topics)
    return drive.truth()


def renamed_file(folder, variant=0):
    """The folder's one .db3 was renamed, and metadata.yaml still has the old name.

    Right: the folder is read, as it is with no metadata.yaml.
    """
    drive = Drive(60)
    write(folder, {"/fix": fixes(drive), "/odom": wheels(drive)})
    next(Path(folder).glob("*.db3")).rename(Path(folder) / "my_run.db3")
    return drive.truth()


def one_wrong_stamp(folder, variant=0):
    """One message of many arrives on time with a stamp from elsewhere.

    Variants: 0, a fix an hour early; 1, the first odometry, stamped 5 s after boot; 2, a fix a
    year early.
    Right: it is left out or goes by its arrival, and a warning names its topic. init, replay, fit
    and compare then answer as for the clean bag.
    """
    drive = Drive(120)
    topics = {"/fix": fixes(drive), "/odom": wheels(drive)}
    stamp = (topics["/odom"][0] if variant == 1 else topics["/fix"][100])[1].header.stamp
    stamp.sec = (stamp.sec - 3600, 5, stamp.sec - 31_536_000)[variant]
    write(folder, topics)
    return drive.truth()


def power_lost(folder, variant=0):
    """The battery ran out while recording, so there is no metadata.yaml.

    Variants: 0, the second half is still in SQLite's -wal file; 1 and 2, a last part of 0 bytes
    follows a whole .db3 or .mcap; 3, an .mcap's last 30% is zeros.
    Right: all that reached the disk is read (in 3, over half), a warning names what was not, and
    the user's files stay as they are.
    """
    drive, folder = Drive(120), Path(folder)
    storage = StoragePlugin.MCAP if variant >= 2 else StoragePlugin.SQLITE3
    write(folder, {"/fix": fixes(drive), "/odom": wheels(drive)}, storage)
    (folder / "metadata.yaml").unlink()
    file = next(folder.iterdir())
    if variant == 0:
        _leave_half_in_wal(file)
    elif variant == 3:
        size = file.stat().st_size
        os.truncate(file, int(0.7 * size))
        os.truncate(file, size)
    else:
        file.with_stem(f"{file.stem}_1").touch()
    return drive.truth()


def _leave_half_in_wal(file):
    with tempfile.TemporaryDirectory() as scratch:
        database = sqlite3.connect(shutil.move(file, scratch))
        later = "from messages where id > (select max(id) / 2 from messages)"
        rows = database.execute(f"select * {later}").fetchall()
        database.executescript(f"delete {later}; vacuum; pragma journal_mode = wal;")
        database.executemany("insert into messages values (?, ?, ?, ?)", rows)
        database.commit()
        shutil.copytree(scratch, file.parent, dirs_exist_ok=True)
        database.close()


def long_drive(folder, variant=0):
    """GNSS at 10 Hz and wheels, for 40 s (variant 1: 80 s).

    Right: compare answers in seconds, with the interval first. With one sensor and a budget of 1
    it does not run six methods that cannot differ, and does not advise `method: round_robin`.
    """
    drive = Drive((40, 80)[variant])
    write(folder, {"/fix": fixes(drive, hertz=10), "/odom": wheels(drive)})
    return drive.truth()
