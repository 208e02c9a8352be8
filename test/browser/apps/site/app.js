document.title = 'Scripted';
