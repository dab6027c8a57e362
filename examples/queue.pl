# Prints, for each of SIZE days, the share of 50 customers who find the server busy.
# Arrivals are Poisson with rate 1, service is exponential with rate 2, and nobody waits.
# Usage: perl queue.pl SEED SIZE
use strict;
use warnings;

my ($seed, $size) = @ARGV;
srand($seed);

sub exponential { return -log(1 - rand()) / $_[0] }

for (1 .. $size) {
    my ($now, $busy_until, $lost) = (0, 0, 0);
    for (1 .. 50) {
        $now += exponential(1);
        if ($now < $busy_until) { $lost++ } else { $busy_until = $now + exponential(2) }
    }
    print $lost / 50, "\n";
}
