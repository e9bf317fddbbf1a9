"""Writes the sample files with SciPy and NumPy, so that the readers are tested against other people's writers."""
import numpy as np
import scipy.io

t = np.array([0, 0.25, 0.5, 0.75])
x = np.array([[1.5, -2], [1.25, -1], [1e-3, 0.5], [-7, 3]])
columns = {'t': t, 'x1': x[:, 0], 'x2': x[:, 1]}
extra = {'who': 'Zoë', 'gains': np.ones(3), 'wave': t * 1j}
records = np.rec.fromarrays(list(columns.values()), names=list(columns))

scipy.io.savemat('variables.mat', columns | extra)
scipy.io.savemat('compressed.mat', {'t': t.astype('f4'), 'x': x.T}, do_compression=True, oned_as='column')
scipy.io.savemat('struct.mat', {'run': {'t': t, 'x': x}}, do_compression=True)
scipy.io.savemat('samples.mat', {'run': records})
scipy.io.savemat('matrix.mat', {'data': np.c_[t, x]})
trials = np.array([(t, x), (t, 2 * x)], dtype=[('t', 'O'), ('x', 'O')])
scipy.io.savemat('trials.mat', {'trials': trials, 'who': 'Zoë'})
np.savez('variables.npz', **columns, **extra)
np.savez_compressed('compressed.npz', t=t.astype('>f4'), x=np.asfortranarray(x))
np.save('records.npy', records)
np.save('matrix.npy', np.c_[t, x])
np.savez('types.npz', stamp=1700000000000000001 + np.arange(2), small=np.array([-3, 4], 'i1'),
         on=np.array([True, False]),
         date=np.array(['2026-01-31T23:59:59.75', 'NaT'], 'M8[ms]'), span=np.array([0, 250], 'm8[ms]'),
         label=np.array(['a', 'bé']), objects=np.array([{}, None]))
