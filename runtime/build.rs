//! Compiles `mx/*.mx` to a table of IR texts, one for each function and each global.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use mxc_frontend::{Diagnostics, Source};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=mx");
    let mut paths = fs::read_dir("mx")?
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "mx"));
    paths.sort();
    let files = paths.iter().map(fs::read).collect::<Result<Vec<_>, _>>()?;
    let source = Source::new("the files of runtime/mx, joined", &files.concat());

    let mut diagnostics = Diagnostics::default();
    let module = mxc_mx::translate_runtime(&source, &mut diagnostics);
    let problems = diagnostics.into_sorted();
    for problem in &problems {
        eprintln!("{}", problem.to_text(&source, false));
    }
    let (Some(mut module), []) = (module, &problems[..]) else {
        return Err("the runtime does not compile".into());
    };
    mxc_ir::verify(&module)?;

    // String literals are named by number, so without a prefix they would clash with the program's.
    for global in module.tables.globals.values_mut() {
        if !global.name.starts_with("rt.") {
            global.name.insert_str(0, "rt.");
        }
    }
    let funcs: Vec<_> = module
        .defined()
        .map(|(_, func)| (&func.name, module.print_func(func, true)))
        .collect();
    let globals: Vec<_> = module
        .tables
        .globals
        .iter()
        .map(|(id, global)| (&global.name, module.print_global(id)))
        .collect();
    let tables =
        format!("const FUNCS: Table = &{funcs:?};\nconst GLOBALS: Table = &{globals:?};\n");
    Ok(fs::write(
        PathBuf::from(env::var("OUT_DIR")?).join("tables.rs"),
        tables,
    )?)
}
