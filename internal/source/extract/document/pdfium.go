package document

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	_ "unsafe" // for go:linkname

	_ "github.com/klippa-app/go-pdfium/webassembly" // links the package that has pdfiumCode
	"github.com/klippa-app/go-pdfium/webassembly/imports"
	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"
)

// pdfiumCode is go-pdfium's build of PDFium. That library offers it only behind wrappers
// for all of PDFium's 400 functions, none of which the linker could leave out. The
// text needs a dozen, so they are called directly.
//
//go:linkname pdfiumCode github.com/klippa-app/go-pdfium/internal/pdfium_wasm.Module
var pdfiumCode []byte

// maxPDFiumPages bounds PDFium's memory, in WebAssembly's pages of 64 KB.
const maxPDFiumPages = 256 << 20 >> 16

// engine is PDFium's code, ready to run.
type engine struct {
	runtime wazero.Runtime
	code    wazero.CompiledModule
	// native is set once machine code has been asked for. Where a process may not make
	// any, wazero interprets all the same.
	native bool
}

// loaded lasts as long as the child process, which reads one file at a time.
var loaded *engine

// loadEngine gives the interpreter, which starts four times sooner, or machine code,
// which runs many times faster. Machine code that is there already serves for both.
func loadEngine(native bool) (*engine, error) {
	if loaded != nil && (loaded.native || !native) {
		return loaded, nil
	}
	ctx := context.Background()
	if loaded != nil {
		_ = loaded.runtime.Close(ctx)
		loaded = nil
		runtime.GC()
	}
	config := wazero.NewRuntimeConfigInterpreter()
	if native {
		config = wazero.NewRuntimeConfig()
	}
	config = config.WithCoreFeatures(api.CoreFeaturesV2 | experimental.CoreFeaturesExceptionHandling).WithMemoryLimitPages(maxPDFiumPages).WithDebugInfoEnabled(false)
	e := &engine{runtime: wazero.NewRuntimeWithConfig(ctx, config), native: native}
	_, err := wasi_snapshot_preview1.Instantiate(ctx, e.runtime)
	if err == nil {
		e.code, err = e.runtime.CompileModule(ctx, pdfiumCode)
	}
	if err == nil {
		_, err = imports.Instantiate(ctx, e.runtime, e.code)
	}
	if err != nil {
		return nil, fmt.Errorf("start the PDF reader: %w", err)
	}
	loaded = e
	return e, nil
}

// pdfium is one instance, with memory of its own, for one file. After its first
// failure every call gives zero, so callers look at err once they are done.
type pdfium struct {
	module    api.Module
	functions map[string]api.Function
	stack     [8]uint64
	err       error
}

// instantiate mounts no folder, so PDFium finds no file at all. Nor does it get the
// real time, or the machine's fonts: every peer reads the same text.
func (e *engine) instantiate() (*pdfium, error) {
	module, err := e.runtime.InstantiateModule(context.Background(), e.code, wazero.NewModuleConfig().WithName("").WithStartFunctions("_initialize"))
	if err != nil {
		return nil, fmt.Errorf("start the PDF reader: %w", err)
	}
	p := &pdfium{module: module, functions: map[string]api.Function{}}
	p.call("FPDF_InitLibrary")
	return p, p.err
}

func (p *pdfium) close() { _ = p.module.Close(context.Background()) }

var errPDFium = errors.New("the document is damaged, or needs more memory than the PDF reader's 256 MB")

func (p *pdfium) call(name string, arguments ...uint32) uint32 {
	return uint32(p.callForBits(name, arguments))
}

func (p *pdfium) callForFloat(name string, arguments ...uint32) float64 {
	return api.DecodeF64(p.callForBits(name, arguments))
}

func (p *pdfium) callForBits(name string, arguments []uint32) uint64 {
	if p.err != nil {
		return 0
	}
	function := p.functions[name]
	if function == nil {
		function = p.module.ExportedFunction(name)
		p.functions[name] = function
	}
	for i, argument := range arguments {
		p.stack[i] = uint64(argument)
	}
	if err := function.CallWithStack(context.Background(), p.stack[:]); err != nil {
		p.err = errPDFium
		return 0
	}
	return p.stack[0]
}

// put copies data into PDFium's memory, and gives its address there.
func (p *pdfium) put(data []byte) uint32 {
	address := p.call("malloc", uint32(len(data)))
	written := address != 0 && p.module.Memory().Write(address, data)
	if !written {
		p.err = errPDFium
	}
	return address
}

func (p *pdfium) float64At(address uint32) float64 {
	value, _ := p.module.Memory().ReadFloat64Le(address)
	return value
}

func (p *pdfium) float32At(address uint32) float64 {
	value, _ := p.module.Memory().ReadFloat32Le(address)
	return float64(value)
}
