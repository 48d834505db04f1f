//! Every parser that we wrote. The first byte picks one, and the rest is its input. None may panic or hang.
#![no_main]

use std::path::Path;

use cabra_formats::Reader;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((kind, bytes)) = data.split_first() else { return };
    let (mut reader, text) = (Reader::default(), String::from_utf8_lossy(bytes));
    let parameters = |reader: &mut Reader, name: &str| reader.parameters_bytes(bytes.to_vec(), Path::new(name)).ok();
    match kind {
        b'g' => drop(reader.graph_bytes(bytes.to_vec(), Path::new("graph"))),
        b't' => drop(parameters(&mut reader, "Z.csv")),
        b'p' => {
            let small = parameters(&mut reader, "parameters").filter(|set| set.matrices().all(|x| x.z().len() < 100));
            drop(small.map(|set| cabra_verify::verify(&set, &cabra_verify::VerifyOptions::exact())));
        }
        b's' => drop(reader.spec_text(&text)),
        b'e' => {
            let key = if text.contains(['=', '<', '>']) { "subject_to" } else { "minimize" };
            let spec = format!("resolvents: 3\nforwards: 2\ndata: {{d: [1, 2, 3]}}\n{key}: '{}'", text.replace(['\'', '\n'], "\""));
            drop(reader.spec_text(&spec).map(|spec| cabra_design::to_sdpa(&spec, None)));
        }
        _ => {}
    }
});
