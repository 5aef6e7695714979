package lbm

import (
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
)

// CellPosition and RegistrarPosition let tests choose which peer to fail.
func CellPosition(key attrs.Key, c matrix.Cell) keyspace.ID { return address{key, c}.position() }

func RegistrarPosition(name string) keyspace.ID { return shardPosition(shardOf(name)) }
