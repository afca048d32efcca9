from tests.gpu.costs import fusions, milliseconds

PROGRAM = """
%cheap (x: f32[]) -> f32[] {
  ROOT %a = f32[]{} fusion(%x), calls=%inner, backend_config={"exec_time_us":1}
}
%dear (x: f32[]) -> f32[] {
  ROOT %b = (f32[8]{0}, s32[]) fusion(%x), calls=%inner, backend_config={"exec_time_us":2e+1}
}
%body (x: f32[]) -> f32[] {
  ROOT %c = f32[] conditional(%i, %x, %x, %x), branch_computations={%cheap, %dear, %cheap}
}
ENTRY %main (x: f32[]) -> f32[] {
  %d = f32[] conditional(%p, %x, %x), true_computation=%cheap, false_computation=%dear
  %e = f32[] while(%d), condition=%cheap, body=%cheap
  ROOT %f = f32[] while(%e), condition=%cheap, body=%body, x={"known_trip_count":{"n":"100"}}
}
"""


def test_loops_count_by_their_trips_and_branches_by_the_costliest():
    found = fusions(PROGRAM)
    assert milliseconds(found) == (20 + 2 + 100 * 21) / 1000
    assert found[-1] == ("b (f32[8], s32[])", 20, 100)
