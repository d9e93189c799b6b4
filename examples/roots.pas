{ Square roots by Newton's method, beside the built-in one. }
program Roots;
const Tolerance = 1e-12;
var n: integer;

function Root(x: real): real;
var guess: real;

  procedure Improve;
  begin
    guess := (guess + x / guess) / 2
  end;

begin
  guess := x;
  repeat Improve until abs(sqr(guess) - x) < Tolerance;
  Root := guess
end;

begin
  for n := 1 to 3 do
    writeln(n, Root(n):14:10, sqrt(n):14:10)
end.
