// Command pace runs, checks and studies learning in linear-quadratic differential games.
package main

import "github.com/lqgames/pace/bench/cli"

func main() { cli.Main() }
