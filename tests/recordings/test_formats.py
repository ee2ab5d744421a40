"""Other programs' files, and units."""

import numpy as np
import pytest

from edge.runtime.errors import InputError
from tests.rigs.recordings import HEADER, G, read, sway, table

TIMES = np.arange(1000) / 100
ACCEL = sway(TIMES)
GYRO = np.column_stack([20 * np.sin(TIMES), 0 * TIMES, 0 * TIMES + 5]).round(4)
BOUNCE = np.column_stack([np.sin(12 * TIMES), np.cos(12 * TIMES), 0 * TIMES])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "walk.csv"


def phyphox(accel, quantity="Acceleration"):
    axes = ",".join(f'"{quantity} {axis} (m/s^2)"' for axis in "xyz")
    header = f'"Time (s)",{axes},"Absolute acceleration (m/s^2)"'
    text = table(header, TIMES, accel, np.linalg.norm(accel, axis=1), number="{:.9E}")
    return text.replace("E+0", "E").replace("E-0", "E-")


def sensor_logger(accel):
    rows = (
        f"{1_700_000_000_000_000_000 + round(t * 1e9)},{t + 0.04},{z},{y},{x}\n"
        for t, (x, y, z) in zip(TIMES, accel, strict=True)
    )
    return "time,seconds_elapsed,z,y,x\n" + "".join(rows)


def test_phyphox_export_is_read(path):
    np.testing.assert_allclose(read(path, phyphox(ACCEL * G)).samples, ACCEL, atol=1e-8)


@pytest.mark.parametrize("scale", [G, 1])
def test_sensor_logger_export_is_read_in_the_unit_of_either_platform(path, scale):
    result = read(path, sensor_logger(ACCEL * scale))
    np.testing.assert_allclose(result.samples, ACCEL)
    assert (result.recording.rate_hz, result.recording.start_t) == (100, 0.04)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("Raw Data.csv", phyphox(BOUNCE, "Linear Acceleration"), "line 1: .*'Acceleration with g'"),
        ("Raw Data.csv", phyphox(BOUNCE), "line 2: .* gravity has been removed.* with g'"),
        ("Raw Data.csv", phyphox(BOUNCE, "Gyroscope"), "line 1: the header names no acceleration"),
        ("Accelerometer.csv", sensor_logger(BOUNCE), "has been removed.*TotalAcceleration.csv"),
        ("Accelerometer.csv", sensor_logger(BOUNCE * G), "has been removed"),
        ("Accelerometer.csv", sensor_logger(ACCEL * TIMES[:, None] / 5), "has been removed"),
        ("Gravity.csv", sensor_logger(ACCEL * G), "gravity alone.*TotalAcceleration.csv"),
    ],
    ids=["linear", "unnamed linear", "gyroscope", "brisk", "violent", "slow", "gravity"],
)
def test_the_wrong_export_is_refused_with_the_name_of_the_right_one(
    tmp_path, name, content, message
):
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, content)


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("a{}", 1),
        ("a{}", G),
        ("a{}", 1000),
        ("Acc {} [m/s²]", G),
        ("accel_{}_mg", 1000),
        ("{} (g)", 1),
        ("a{} / m/s2", G),
    ],
)
def test_units_come_from_the_header_or_from_gravity(path, name, scale):
    header = ",".join(["t", *map(name.format, "xyz")])
    content = table(header, TIMES, ACCEL * scale).encode("cp1252")
    np.testing.assert_allclose(read(path, content).samples, ACCEL, atol=1e-5)


@pytest.mark.parametrize(
    ("header", "scale", "message"),
    [
        ("t,ax (g),ay (g),az (g)", G, r"given as g, .* gravity in m/s\^2"),
        ("t,ax (m/s^2),ay (m/s^2),az (m/s^2)", 1, r"given as m/s\^2, .* gravity in g"),
        ("t,ax (g),ay (mg),az (g)", 1, "differ in their units"),
        ("t,x (µT),y (µT),z (µT)", 1, "the unit of 'x .*' is not one of"),
        (HEADER, 16384, "convert raw counts"),
    ],
)
def test_units_that_do_not_add_up_are_refused(path, header, scale, message):
    with pytest.raises(InputError, match=message):
        read(path, table(header, TIMES, ACCEL * scale))


def test_a_unit_that_changes_midway_is_refused(path):
    with pytest.raises(InputError, match=r"line 702: .* became m/s\^2"):
        read(path, table(HEADER, TIMES, np.vstack([ACCEL[:700], ACCEL[700:] * G])))


def test_a_sensor_that_dies_midway_is_pointed_out(path):
    result = read(path, table(HEADER, TIMES, ACCEL * (TIMES < 7)[:, None]))
    assert "line 702: near here gravity reads 0 g" in result.warnings[0]


def test_a_reading_beyond_any_sensor_is_refused(path):
    with pytest.raises(InputError, match="line 1002: 32767 g is more than"):
        read(path, table(HEADER, TIMES, ACCEL) + "10,32767,1,0\n")


def test_all_four_sensors_arrive_in_the_order_of_the_core(path):
    names = [stem + axis for stem in ("thigh_g", "thigh_a", "g", "a") for axis in "xyz"]
    result = read(path, table(",".join([*names, "t"]), -GYRO, -ACCEL, GYRO, ACCEL, TIMES))
    np.testing.assert_array_equal(result.samples, np.hstack([ACCEL, GYRO, -ACCEL, -GYRO]))
    assert (result.recording.gyro, result.recording.thigh, result.recording.thigh_gyro) == (1, 1, 1)


def test_a_thigh_sensor_that_starts_late_takes_the_trunks_unit(path):
    times = np.arange(9000) / 100
    thigh = sway(times) * (times >= 85)[:, None]
    text = table(HEADER + ",thigh_ax,thigh_ay,thigh_az", times, G * sway(times), G * thigh)
    np.testing.assert_allclose(read(path, text).samples[:, 3:], thigh, atol=1e-4)


def test_a_thigh_that_fills_every_other_row_is_slower_and_not_silent(path):
    thigh = -ACCEL
    thigh[1::2] = np.nan
    result = read(path, table(HEADER + ",thigh_ax,thigh_ay,thigh_az", TIMES, ACCEL, thigh))
    np.testing.assert_array_equal(result.samples, np.hstack([ACCEL, -ACCEL])[::2])


def test_either_gyroscope_is_bridged_briefly_and_zero_for_longer_with_a_note_of_each(path):
    whole = np.tile(np.arange(len(TIMES))[:, None] / 10, 3)
    gyro = whole.copy()
    gyro[20:29] = gyro[50:60, 1] = np.nan
    header = HEADER + ",gx,gy,gz,thigh_ax,thigh_ay,thigh_az,thigh_gx,thigh_gy,thigh_gz"
    result = read(path, table(header, TIMES, ACCEL, gyro, ACCEL, gyro))
    whole[50:60] = 0
    np.testing.assert_allclose(result.samples, np.hstack([ACCEL, whole] * 2))
    assert [warning.partition(", ")[2].partition(";")[0] for warning in result.warnings] == [
        f"line {line}: {sensor} is empty or NaN in {rows} rows, and is {remedy}"
        for sensor in ("gyro", "thigh_gyro")
        for line, rows, remedy in ((22, 9, "bridged"), (52, 10, "taken as zero"))
    ]


def test_a_thighs_gyroscope_is_left_out_with_its_empty_accelerometer(path):
    header = HEADER + ",thigh_ax,thigh_ay,thigh_az,thigh_gx,thigh_gy,thigh_gz"
    result = read(path, table(header, TIMES, ACCEL, np.nan * ACCEL, GYRO))
    np.testing.assert_array_equal(result.samples, ACCEL)


def test_a_time_column_that_counts_samples_asks_for_the_rate(path):
    with pytest.raises(InputError, match="give the sample rate with --rate"):
        read(path, table(HEADER, 100 * TIMES, ACCEL))


def test_radians_become_degrees(path):
    header = HEADER + ",gx (rad/s),gy (rad/s),gz (rad/s)"
    result = read(path, table(header, TIMES, ACCEL, np.radians(GYRO), number="{:.8f}"))
    np.testing.assert_allclose(result.samples[:, 3:], GYRO, atol=1e-5)
    with pytest.raises(InputError, match="too fast for its unit to be rad/s"):
        read(path, table(header, TIMES, ACCEL, GYRO * 10))


def test_a_gyroscope_in_an_unclear_unit_is_left_out(path):
    result = read(path, table(HEADER + ",gx,gy,gz", TIMES, ACCEL * G, GYRO))
    assert (result.recording.gyro, result.samples.shape[1]) == (False, 3)
    assert "its unit is unclear" in result.warnings[0]
    assert read(path, table(HEADER + ",gx,gy,gz", TIMES, ACCEL * G, GYRO * 10)).recording.gyro


def test_gyroscope_columns_with_nothing_in_them_are_left_out(path):
    result = read(path, HEADER + ",gx,gy,gz\n" + table("", TIMES, ACCEL).replace("\n", ",,,\n"))
    np.testing.assert_array_equal(result.samples, ACCEL)
    assert "gyro columns start empty" in result.warnings[0]


@pytest.mark.parametrize(
    "row",
    [
        "   0,-256, 128,1024,   0,-512,   0,-1024, 512;\r\n",
        '0;-256;128;1024;0;-512;0;-1024;"512;"\n',
        '"0","-256","128","1024","0","-512","0","-1024","512;",\n',
    ],
)
def test_sisfall_is_known_by_its_rows(path, row):
    result = read(path, row * 50)
    assert result.recording.rate_hz == 200
    np.testing.assert_allclose(result.samples, [[0, -1, 0.5, 62.5, 0, -31.25]] * 50)


def test_nine_integers_without_the_closing_semicolon_are_not_sisfall(path):
    with pytest.raises(InputError, match="nothing says what the 9 columns hold"):
        read(path, "0,-256,128,1024,0,-512,0,-1024,512\n" * 50)


def test_a_stray_quote_does_not_pass_for_sisfall(path):
    with pytest.raises(InputError, match="line 1: nothing says"):
        read(path, '0,-256,128,1024,"0,-512,0,-1024,512;\n' * 50)


def test_three_bare_columns_need_a_rate_unless_named_like_hapt(tmp_path, path):
    text = table("", ACCEL, separator=" ")
    with pytest.raises(InputError, match=r"line 1: .* --rate"):
        read(path, text)
    np.testing.assert_array_equal(read(path, rate_hz=64).samples, ACCEL)
    hapt = read(tmp_path / "acc_exp01_user01.txt", text)
    assert hapt.recording.rate_hz == 50
    assert "50 Hz is assumed" in hapt.warnings[0]
    assert read(tmp_path / "acc_exp01_user01.txt", rate_hz=64).recording.rate_hz == 64


def test_the_published_originals_match_their_own_numbers(data_dir):
    sisfall, hapt = (
        data_dir / "originals" / n for n in ("F01_SA01_R01.txt", "acc_exp21_user10.txt")
    )
    counts = np.loadtxt(sisfall, delimiter=",", usecols=range(6))
    np.testing.assert_allclose(read(sisfall).samples, counts / np.repeat([256, 16.384], 3))
    np.testing.assert_allclose(read(hapt).samples, np.loadtxt(hapt), rtol=1e-14)
