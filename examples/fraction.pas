{ Reads a numerator and a denominator, and prints the fraction in its lowest terms. }
program Fraction;
var top, bottom: integer;

function Gcd(a, b: integer): integer;
begin
  if b = 0 then Gcd := abs(a) else Gcd := Gcd(b, a mod b)
end;

procedure Reduce(var a, b: integer);
var divisor: integer;
begin
  divisor := Gcd(a, b);
  a := a div divisor;
  b := b div divisor
end;

begin
  read(top, bottom);
  Reduce(top, bottom);
  writeln(top, '/', bottom, ' = ', top / bottom:0:4)
end.
